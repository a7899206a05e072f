CREATE TABLE author (id INTEGER PRIMARY KEY, name TEXT NOT NULL, organisation TEXT);
CREATE TABLE article (id INTEGER PRIMARY KEY, title TEXT NOT NULL, first_author INTEGER REFERENCES author (id));

INSERT INTO author VALUES
    (1, 'Gio Wiederhold', 'stanford'),
    (2, 'Patricia Selinger', 'ibm'),
    (3, 'Alon Halevy', 'washington'),
    (4, 'Maurizio Lenzerini', 'sapienza');
INSERT INTO article VALUES
    (1, 'Mediators in the Architecture of Future Information Systems', 1),
    (2, 'Access Path Selection in a Relational Database Management System', 2),
    (3, 'Answering Queries Using Views: A Survey', 3),
    (4, 'Data Integration: A Theoretical Perspective', 4);
