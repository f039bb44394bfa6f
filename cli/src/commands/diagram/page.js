// Shows the tree beside the source. Only the rows in view exist, and nothing here recurses, so a
// tree may have any shape. Text from the grammar or the input is never read as HTML.
"use strict";

const ROW_HEIGHT = 20;
const MOST_INDENTS = 24;
const LONGEST_PREVIEW = 40;

const byId = id => document.getElementById(id);
const sample = JSON.parse(byId("sample").textContent);
const [treePane, rows, sourcePane, caret] = ["tree", "rows", "source", "caret"].map(byId);
const text = byId("text").appendChild(new Text(sample.source.text));
const isDump = sample.source.offsets !== "";
const sections = [...document.querySelectorAll("section")].reverse();
const anchors = new Map(sections.map(section => [section.dataset.node, section.id]));

const nodes = [];
const open = [];
for (const [depth, rule, field, span, shown, number] of sample.nodes) {
  const parent = open[depth - 1];
  if (parent) parent.isBranch = true;
  open[depth] = { depth, rule, field, span, shown, number, parent, isBranch: false, isFolded: false };
  nodes.push(open[depth]);
}
// The nodes that are not inside a folded one.
let listed = nodes;
let chosen = null;

function element(tag, className, content) {
  return Object.assign(document.createElement(tag), { className, textContent: content });
}

function rangeOf([from, to]) {
  const range = new Range();
  range.setStart(text, from);
  range.setEnd(text, to);
  return range;
}

function highlight(name, spans) {
  CSS.highlights.set(name, new Highlight(...spans.map(rangeOf)));
}

// Highlights a span and brings its start into view. An empty span gets a caret.
function reveal(shown) {
  highlight("chosen", [shown]);
  const [from, to] = shown;
  const pane = sourcePane.getBoundingClientRect();
  const isAtEnd = from === text.length;
  const beside = isAtEnd ? [Math.max(from - 1, 0), from] : [from, from + 1];
  const box = rangeOf(beside).getClientRects()[0] ?? pane;
  const isOnNewLine = isAtEnd && text.data.endsWith("\n");
  const top = box.top - pane.top + sourcePane.scrollTop + (isOnNewLine ? ROW_HEIGHT : 0);
  const left = isOnNewLine || box === pane ? pane.left : isAtEnd ? box.right : box.left;
  caret.hidden = from !== to && text.data[from] !== "\n";
  caret.style.top = `${top}px`;
  caret.style.left = `${left - pane.left + sourcePane.scrollLeft}px`;
  scrollInto(sourcePane, top);
}

function scrollInto(pane, top) {
  if (top < pane.scrollTop || top + ROW_HEIGHT > pane.scrollTop + pane.clientHeight) {
    pane.scrollTop = top - pane.clientHeight / 3;
  }
}

function ruleLink(node) {
  const name = sample.rules[node.rule];
  if (!anchors.has(name)) return new Text(name);
  return Object.assign(element("a", "", name), { href: `#${anchors.get(name)}`, tabIndex: -1 });
}

function row(node, position, indent) {
  const line = element("div", "row", "");
  line.role = "treeitem";
  line.ariaLevel = node.depth + 1;
  line.ariaSelected = node === chosen;
  line.ariaExpanded = node.isBranch ? !node.isFolded : null;
  line.style.top = `${position * ROW_HEIGHT}px`;
  line.style.paddingLeft = `${2 * indent}ch`;
  const fold = element("span", "fold", node.isBranch ? (node.isFolded ? "▸" : "▾") : "");
  const field = element("span", "field", node.field === null ? "" : `${sample.fields[node.field]}: `);
  line.append(fold, field, sample.rules[node.rule], element("span", "span", ` ${node.span.join("..")} `));
  if (!node.isBranch) {
    const [from, to] = node.shown;
    const preview = text.data.slice(from, Math.min(to, from + LONGEST_PREVIEW));
    const more = to > from + LONGEST_PREVIEW ? "…" : "";
    const inline = preview.replaceAll("\n", isDump ? " " : "\\n").replaceAll("\t", "\\t");
    line.append(isDump ? inline : `"${inline}"`, more);
  }
  if (node.number !== null) line.append(` = ${node.number}`);
  line.onclick = event => {
    if (event.target === fold) setFolded(node, !node.isFolded);
    choose(node);
  };
  line.onmouseenter = () => highlight("pointed", [node.shown]);
  return line;
}

function drawRows() {
  rows.style.height = `${listed.length * ROW_HEIGHT}px`;
  const first = Math.floor(treePane.scrollTop / ROW_HEIGHT);
  const inView = listed.slice(first, first + Math.ceil(treePane.clientHeight / ROW_HEIGHT) + 1);
  // Deep in a tree, indentation counts from the shallowest row in view.
  const depths = inView.map(node => node.depth);
  const hidden = Math.max(...depths) > MOST_INDENTS ? Math.min(...depths) : 0;
  const indent = node => Math.min(node.depth - hidden, 2 * MOST_INDENTS);
  rows.replaceChildren(...inView.map((node, index) => row(node, first + index, indent(node))));
}

function setFolded(node, isFolded) {
  node.isFolded = isFolded && node.isBranch;
  let foldedAt = Infinity;
  listed = nodes.filter(node => {
    if (node.depth > foldedAt) return false;
    foldedAt = node.isFolded ? node.depth : Infinity;
    return true;
  });
}

function choose(node) {
  if (!node) return;
  chosen = node;
  for (let above = node.parent; above; above = above.parent) {
    if (above.isFolded) setFolded(above, false);
  }
  drawRows();
  scrollInto(treePane, listed.indexOf(node) * ROW_HEIGHT);
  drawRows();
  reveal(node.shown);
  byId("status").replaceChildren(ruleLink(node), ` at bytes ${node.span.join("..")}, depth ${node.depth}`);
}

// A click puts the selection at the nearer side of a character, which may be after it.
function clickedOffset(event) {
  const offset = getSelection().focusOffset;
  const before = offset > 0 ? [...rangeOf([offset - 1, offset]).getClientRects()] : [];
  const isHit = box => event.clientX < box.right && box.top <= event.clientY && event.clientY < box.bottom;
  return before.some(isHit) ? offset - 1 : offset;
}

byId("text").onclick = event => {
  if (getSelection().focusNode !== text || !getSelection().isCollapsed) return;
  const offset = clickedOffset(event);
  choose(nodes.findLast(({ shown: [from, to] }) => from <= offset && offset < to));
  treePane.focus({ preventScroll: true });
};

treePane.onkeydown = event => {
  const node = chosen ?? nodes[0];
  const beside = step => listed[chosen ? listed.indexOf(node) + step : 0];
  const folding = isFolded => (setFolded(node, isFolded), node);
  const move = {
    ArrowUp: () => beside(-1),
    ArrowDown: () => beside(1),
    ArrowLeft: () => (node.isBranch && !node.isFolded ? folding(true) : node.parent),
    ArrowRight: () => (node.isFolded ? folding(false) : beside(1)),
  }[event.key];
  if (!move) return;
  event.preventDefault();
  choose(move());
};
treePane.onscroll = onresize = drawRows;
treePane.onmouseleave = () => highlight("pointed", []);

for (const error of sample.errors) {
  const button = element("button", "", error.message);
  button.onclick = () => reveal(error.shown);
  byId("errors").appendChild(element("li", "", "")).append(button);
}
if (sample.error_count > sample.errors.length) {
  byId("errors").append(element("li", "", `and ${sample.error_count - sample.errors.length} more`));
}
byId("offsets").textContent = sample.source.offsets;
byId("characters").textContent = sample.source.characters;
sourcePane.classList.toggle("dump", isDump);
treePane.hidden = nodes.length === 0;
byId("status").textContent = treePane.hidden
  ? "The input does not match, so it has no tree."
  : "Choose a node to see its text, or click the text to find its node.";
drawRows();
highlight("errors", sample.errors.map(error => error.shown));
if (sample.errors.length > 0) reveal(sample.errors[0].shown);
