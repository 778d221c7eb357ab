INSERT INTO users (id, email, former_emails, email_verified, name, password_hash, mfa_secret, role, status, employer, created_at, erased_at) VALUES
  ('ana', 'ana@example.org', '{a.ribeiro@example.net}', true, 'Ana Ribeiro', '$argon2id$sample-ana', 'SAMPLEANA', 'learner', 'active', 'Harbour Cranes Ltd', '2026-02-01T08:00:00Z', NULL),
  ('ben', 'ben@example.org', NULL, true, 'Ben Okafor', '$argon2id$sample-ben', 'SAMPLEBEN', 'learner', 'active', 'Fenwick Foods Ltd', '2016-03-20T08:00:00Z', NULL),
  ('gone', NULL, NULL, NULL, NULL, NULL, NULL, 'learner', 'erased', NULL, '2018-09-03T08:00:00Z', '2021-05-10T03:17:00Z');

INSERT INTO progress (id, learner_id, learner_email, learner_name, module, type, score, completed_at) VALUES
  ('pr-1', 'ana', 'ana@example.org', 'Ana Ribeiro', 'working-at-height', 'exam', 92, '2026-03-18T15:30:00Z'),
  ('pr-2', 'ben', 'ben@example.org', 'Ben Okafor', 'food-hygiene', 'exam', 81, '2021-06-15T11:00:00Z'),
  ('pr-3', 'ben', 'ben@example.org', 'Ben Okafor', 'allergens', 'quiz', 74, '2026-01-09T11:00:00Z');

INSERT INTO certificates (serial, learner_id, holder, module, issued_at, pdf_key) VALUES
  ('C-2026-014', 'ana', 'Ana Ribeiro', 'working-at-height', '2026-03-18T15:31:00Z', 'certificates/C-2026-014.pdf'),
  ('C-2016-201', 'ben', 'Ben Okafor', 'food-hygiene', '2016-05-30T10:00:00Z', 'certificates/C-2016-201.pdf');

INSERT INTO quotes (number, status, created_at, paid_at, contact_email, contact_name, company, company_number, net, vat, quote_pdf, order_pdf) VALUES
  (1001, 'paid', '2026-02-02T09:00:00Z', '2026-03-05T12:00:00Z', 'ana@example.org', 'Ana Ribeiro', 'Harbour Cranes Ltd', '08123456', 1200, 240, 'quotes/1001.pdf', 'orders/1001.pdf'),
  (1002, 'pending', '2026-05-12T09:00:00Z', NULL, 'a.ribeiro@example.net', 'Ana Ribeiro', 'Harbour Cranes Ltd', '08123456', 1200, 240, 'quotes/1002.pdf', NULL),
  (1003, 'provisioned', '2016-04-01T09:00:00Z', '2016-08-15T12:00:00Z', 'ben@example.org', 'Ben Okafor', 'Fenwick Foods Ltd', '05550192', 1200, 240, 'quotes/1003.pdf', 'orders/1003.pdf'),
  (1004, 'po_received', '2023-05-20T09:00:00Z', NULL, 'ben@example.org', 'Ben Okafor', 'Fenwick Foods Ltd', '05550192', 1200, 240, 'quotes/1004.pdf', 'orders/1004.pdf'),
  (1005, 'invoice_sent', '2023-08-20T09:00:00Z', NULL, 'ben@example.org', 'Ben Okafor', 'Fenwick Foods Ltd', '05550192', 1200, 240, 'quotes/1005.pdf', 'orders/1005.pdf');

INSERT INTO payment_events (quote_number, id, type, amount, created) VALUES
  (1001, 'evt-1', 'payment_received', 1440, 1772712000),
  (1003, 'evt-2', 'payment_received', 1440, 1471262400);

INSERT INTO access_codes (code, redeemer_email, status, revoked_at) VALUES
  ('HC-7F3K', 'ana@example.org', 'redeemed', NULL),
  ('HC-2M9Q', 'ana@example.org', 'revoked', '2026-03-01T09:00:00Z'),
  ('FF-5T1A', 'ben@example.org', 'redeemed', NULL);

INSERT INTO email_suppressions (email, reason, at) VALUES
  ('a.ribeiro@example.net', 'bounce', '2026-04-04T06:00:00Z'),
  ('nobody@example.com', 'complaint', '2012-01-09T06:00:00Z');

INSERT INTO business_customers (id, name, contract_started_on, contract_ended_on) VALUES
  ('harbour', 'Harbour Cranes Ltd', '2026-03-05', NULL),
  ('millbrook', 'Millbrook Joinery', '2013-01-07', '2016-05-31');

INSERT INTO managers (customer_id, id, name, email, revoked_at) VALUES
  ('harbour', 'm-1', 'Dara Quinn', 'dara@example.com', NULL),
  ('harbour', 'm-2', 'Eli Novak', 'eli@example.com', '2021-06-20 17:00:00');

INSERT INTO rate_limits (bucket, count, expires_at) VALUES
  ('login#203.0.113.7', 4, '2026-06-01T14:30:00Z'),
  ('signup#198.51.100.23', 9, '2026-06-02T09:00:00Z');

INSERT INTO sessions (id, user_id, expires_at, revoked_at) VALUES
  ('s-ana', 'ana', '2026-06-02T13:00:00Z', NULL),
  ('s-ben', 'ben', '2026-06-01T15:30:00Z', NULL),
  ('s-ben-stolen', 'ben', '2026-05-20T10:00:00Z', '2026-05-19T12:00:00Z');

INSERT INTO chatbot_logs (id, email, identifier, question, asked_at) VALUES
  ('q-1', 'ana@example.org', 'visitor-81f2', 'How long is the certificate valid?', '2026-05-28T10:00:00Z'),
  ('q-2', 'ben@example.org', 'visitor-07c9', 'Can I retake the exam?', '2026-03-04T03:30:00Z');
