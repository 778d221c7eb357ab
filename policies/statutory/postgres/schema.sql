CREATE TABLE users (
  id text PRIMARY KEY, email text UNIQUE, former_emails text[], email_verified boolean, name text, password_hash text, mfa_secret text,
  role text, status text, employer text, created_at timestamptz, erased_at timestamptz
);
CREATE TABLE progress (
  id text PRIMARY KEY, learner_id text REFERENCES users ON DELETE SET NULL, learner_email text, learner_name text, module text, type text,
  score int, completed_at timestamptz
);

-- A certificate outlives its learner's row, so it has no foreign key.
CREATE TABLE certificates (serial text PRIMARY KEY, learner_id text, holder text, module text, issued_at timestamptz, pdf_key text);

CREATE TABLE quotes (
  number int PRIMARY KEY, status text NOT NULL, created_at timestamptz NOT NULL, paid_at timestamptz, contact_email text,
  contact_name text, company text, company_number text, net numeric(10, 2), vat numeric(10, 2), quote_pdf text, order_pdf text
);
CREATE TABLE payment_events (
  quote_number int REFERENCES quotes ON DELETE CASCADE, id text, type text, amount numeric(10, 2), created bigint,
  PRIMARY KEY (quote_number, id)
);
CREATE TABLE access_codes (code text PRIMARY KEY, redeemer_email text, status text NOT NULL, revoked_at timestamptz);
CREATE TABLE email_suppressions (email text PRIMARY KEY, reason text, at timestamptz);
CREATE TABLE business_customers (id text PRIMARY KEY, name text, contract_started_on date, contract_ended_on date);
CREATE TABLE managers (
  customer_id text REFERENCES business_customers ON DELETE CASCADE, id text, name text, email text, revoked_at timestamp,
  PRIMARY KEY (customer_id, id)
);
CREATE TABLE rate_limits (bucket text PRIMARY KEY, count int, expires_at timestamptz);
CREATE TABLE sessions (
  id text PRIMARY KEY, user_id text NOT NULL REFERENCES users ON DELETE CASCADE, expires_at timestamptz, revoked_at timestamptz
);
CREATE TABLE chatbot_logs (id text PRIMARY KEY, email text, identifier text, question text, asked_at timestamptz);

CREATE INDEX ON progress (learner_id);
CREATE INDEX ON certificates (learner_id);
CREATE INDEX ON quotes (contact_email);
CREATE INDEX ON access_codes (redeemer_email);
CREATE INDEX ON sessions (user_id);
CREATE INDEX ON chatbot_logs (email);
