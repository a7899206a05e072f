CREATE TABLE sale (id INTEGER PRIMARY KEY, seller INTEGER NOT NULL, day DATE, amount NUMERIC(8, 2));
INSERT INTO sale (seller, day, amount) VALUES
    (1, '2023-12-30', 500.00), (1, '2024-01-08', 120.10), (1, '2024-03-02', 79.90),
    (2, '2024-02-14', 300.00), (3, '2024-02-20', 640.00), (4, '2024-04-01', 50.50);
