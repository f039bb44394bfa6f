-- The best customers of each town.
SELECT c.town, c.name, sum(i.price * i.quantity) AS spent, count(*) AS orders
FROM customers c
JOIN orders o ON o.customer_id = c.id
LEFT JOIN items i ON i.order_id = o.id AND NOT i.returned
WHERE o.placed >= '2021-01-01' AND (c.country = 'NZ' OR c.country = 'AU')
GROUP BY c.town, c.name
ORDER BY spent DESC, c.name
LIMIT 20;

insert into products (id, title, price, supplier)
values (101, 'Kettle', 24.50, 7), (102, 'Baker''s tray', 9.95, 7), (103, 'Whisk', 4, null);

update products set price = price * 1.05 + 0.1, title = title || ' (new)'
where supplier in (select id from suppliers where name like 'North%') and price < 100;

select distinct * from (select title, max(price) as highest from products group by title) dearest
where highest <> 0;
