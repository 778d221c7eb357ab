CREATE TABLE users (
  id text PRIMARY KEY, email text NOT NULL UNIQUE, email_verified boolean NOT NULL, name text, plan text, created_at timestamptz,
  stripe_customer_id text, legal_hold boolean, abuse_score int, deleted_at timestamptz
);
CREATE TABLE saved_searches (user_id text REFERENCES users, id text, query text NOT NULL, PRIMARY KEY (user_id, id));
CREATE TABLE watches (user_id text REFERENCES users, company_number text, paused boolean NOT NULL, PRIMARY KEY (user_id, company_number));

-- An invoice outlives its user, so it has no foreign key.
CREATE TABLE invoices (number text PRIMARY KEY, user_id text NOT NULL, billed_to text, total numeric(10, 2), issued_on date NOT NULL);

CREATE TABLE events (
  id text PRIMARY KEY, user_id text REFERENCES users, type text NOT NULL, at timestamptz NOT NULL, ip inet, action text, message text,
  plan text
);
CREATE TABLE usage_logs (id text PRIMARY KEY, user_id text REFERENCES users, endpoint text NOT NULL, query text, at timestamptz NOT NULL);
CREATE TABLE removal_requests (id bigint PRIMARY KEY, name text, decision text, received_at timestamptz NOT NULL, decided_at timestamptz);

CREATE INDEX ON invoices (user_id);
CREATE INDEX ON events (user_id);
CREATE INDEX ON usage_logs (user_id);
