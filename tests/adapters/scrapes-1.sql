CREATE TABLE scrapes (time REAL, target TEXT, samples BLOB, PRIMARY KEY (time, target));
INSERT INTO scrapes VALUES (1750032000.0, 'redis-0:9121', X'789cab562a4a4dc92c8e2f2d50b25230d433d0515082316b017e0e07df');
PRAGMA user_version = 1;
