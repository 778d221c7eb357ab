CREATE TABLE users (id text PRIMARY KEY, email text NOT NULL, deleted_at timestamptz);
CREATE TABLE notes (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  owner text NOT NULL,
  body text NOT NULL DEFAULT repeat('x', 480),
  deleted_at timestamptz
);
CREATE INDEX ON notes (owner);
CREATE TABLE events (id bigint PRIMARY KEY, at timestamptz NOT NULL, hits int NOT NULL DEFAULT 0);
