INSERT INTO users (id, email, email_verified, name, plan, created_at, stripe_customer_id, legal_hold, abuse_score) VALUES
  ('ana', 'ana@example.org', true, 'Ana Ribeiro', 'team', '2025-09-08T10:00:00Z', 'cus_ana', false, 2),
  ('ben', 'ben@example.org', true, 'Ben Okafor', 'team', '2026-01-19T10:00:00Z', 'cus_ben', NULL, NULL),
  ('cho', 'cho@example.org', true, 'Cho Min-seo', 'free', '2025-06-30T10:00:00Z', NULL, true, NULL);

INSERT INTO saved_searches (user_id, id, query) VALUES
  ('ana', 's-1', 'bakeries in Porto'),
  ('ana', 's-2', 'flour mills, over 50 staff'),
  ('ben', 's-3', 'freight forwarders in Lagos'),
  ('cho', 's-4', 'dissolved companies, 2025');

INSERT INTO watches (user_id, company_number, paused) VALUES
  ('ana', 'PT-501442600', false),
  ('ben', 'NG-1188204', false);

INSERT INTO invoices (number, user_id, billed_to, total, issued_on) VALUES
  ('2026-0142', 'ana', 'Ana Ribeiro', 49, '2026-03-10'),
  ('2027-0003', 'ben', 'Ben Okafor', 49, '2027-01-01');

INSERT INTO events (id, user_id, type, at, ip, action, message, plan) VALUES
  ('e-1', 'ana', 'login', '2026-05-30T08:00:00Z', '203.0.113.7', NULL, NULL, NULL),
  ('e-2', 'ana', 'activity', '2026-05-30T08:05:00Z', '203.0.113.7', 'search', NULL, NULL),
  ('e-3', 'ana', 'error', '2026-05-30T08:06:00Z', NULL, NULL, 'timeout', NULL),
  ('e-4', 'ana', 'upgrade_intent', '2026-05-30T08:07:00Z', NULL, NULL, NULL, 'enterprise'),
  ('e-5', 'ben', 'login', '2026-05-20T09:00:00Z', '203.0.113.7', NULL, NULL, NULL),
  ('e-6', 'ben', 'activity', '2026-05-20T09:01:00Z', '198.51.100.23', 'export', NULL, NULL),
  ('e-7', 'ben', 'error', '2026-05-20T09:02:00Z', NULL, NULL, 'no such company', NULL),
  ('e-8', 'ben', 'upgrade_intent', '2026-05-20T09:03:00Z', NULL, NULL, NULL, 'enterprise'),
  ('e-9', 'cho', 'login', '2026-05-20T09:04:00Z', '192.0.2.44', NULL, NULL, NULL);

INSERT INTO usage_logs (id, user_id, endpoint, query, at) VALUES
  ('u-1', 'ana', 'search', 'bakeries in Porto', '2026-05-30T08:05:00Z'),
  ('u-2', 'ben', 'search', 'freight', '2026-05-20T09:00:00Z'),
  ('u-3', 'ben', 'search', 'freight Lagos', '2026-05-20T09:10:00Z'),
  ('u-4', 'ben', 'company', 'NG-1188204', '2026-05-20T09:20:00Z');

INSERT INTO removal_requests (id, name, decision, received_at, decided_at) VALUES
  ('7', 'Dara Quinn', 'granted', '2026-04-01T09:00:00Z', '2026-04-15T09:00:00Z'),
  ('70', 'Eli Novak', NULL, '2026-01-05T09:00:00Z', NULL);
