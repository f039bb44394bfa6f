#include <stdio.h>
#include <string.h>

/* A hash table with open addressing, which counts the words of its input. */

struct entry {
    const char *key;
    unsigned count;
};

struct table {
    struct entry *entries;
    long capacity, length;
};

static unsigned hash(const char *text) {
    unsigned result = 0x811c9dc5;
    while (*text != '\0') {
        result = result * 31 + *text++;
    }
    return result;
}

// Returns the entry of the key, or the empty one where it belongs.
static struct entry *find(struct table *table, const char *key) {
    long index = hash(key) % table->capacity;
    for (;;) {
        struct entry *entry = &table->entries[index];
        if (!entry->key || strcmp(entry->key, key) == 0)
            return entry;
        index = index + 1 < table->capacity ? index + 1 : 0;
    }
}

static void grow(struct table *table) {
    struct table larger;
    larger.capacity = table->capacity * 2 + 8;
    larger.entries = allocate(larger.capacity, 16);
    for (long i = 0; i < table->capacity; i++) {
        if (table->entries[i].key == NULL) continue;
        *find(&larger, table->entries[i].key) = table->entries[i];
    }
    free(table->entries);
    *table = larger;
}

int main(int argc, char **argv) {
    struct table words = empty_table();
    char buffer[256];
    double total = 0.0;
    while (scanf("%255s", buffer) == 1) {
        if (words.length * 4 >= words.capacity * 3) {
            grow(&words);
        } else if (argc > 1 && buffer[0] == '#') {
            break;
        }
        find(&words, copy(buffer))->count += 1;
        total += 1.0;
    }
    printf("%ld different words, %.1f%% of all\n", words.length, 100 * (words.length / total));
    return 0;
}
