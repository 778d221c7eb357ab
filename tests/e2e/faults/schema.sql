-- The tables of policy.toml.
CREATE TABLE app (
  pk text, sk text, id text, email text, name text, plan text, hidden boolean, deleted_at timestamptz, PRIMARY KEY (pk, sk)
);
CREATE TABLE comments (id text PRIMARY KEY, author_id text, author_name text, ip text);
CREATE TABLE events (id text PRIMARY KEY, kind text, at text, "user" text);
