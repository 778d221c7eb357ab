INSERT INTO auth.users (id, email) VALUES
  ('0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'ana@example.org'),
  ('1b7e2d63-8e4f-4c2a-8b52-6d3f9081e002', 'ben@example.org');

INSERT INTO profiles (id, email, name, updated_at) VALUES
  ('0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'ana@example.org', 'Ana Ribeiro', '2026-05-04T10:00:00Z'),
  ('1b7e2d63-8e4f-4c2a-8b52-6d3f9081e002', 'ben@example.org', 'Ben Okafor', '2026-05-04T10:00:00Z');

INSERT INTO projects (id, owner_id, name, updated_at) VALUES
  (1, '0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'Spring launch', '2026-05-04T10:00:00Z'),
  (2, '0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'Churn study', '2026-05-04T10:00:00Z'),
  (7, '1b7e2d63-8e4f-4c2a-8b52-6d3f9081e002', 'Pricing page', '2026-05-04T10:00:00Z');

INSERT INTO reports (id, owner_id, name, updated_at) VALUES
  (3, '0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'Weekly actives', '2026-05-04T10:00:00Z'),
  (8, '1b7e2d63-8e4f-4c2a-8b52-6d3f9081e002', 'Revenue by region', '2026-05-04T10:00:00Z');

INSERT INTO experiments (id, owner_id, name, updated_at) VALUES
  (4, '0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'Shorter sign-up', '2026-05-04T10:00:00Z');

INSERT INTO pipelines (id, owner_id, name, updated_at) VALUES
  (5, '0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'Nightly import', '2026-05-04T10:00:00Z');

INSERT INTO datasets (id, owner_id, name, updated_at) VALUES
  (6, '0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'Orders, 2025', '2026-05-04T10:00:00Z');

INSERT INTO api_keys (user_id, id, label, token_hash) VALUES
  ('0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'k-1', 'CI', 'sample-hash-1'),
  ('1b7e2d63-8e4f-4c2a-8b52-6d3f9081e002', 'k-2', 'Notebook', 'sample-hash-2');

INSERT INTO activity_logs (user_id, at, action) VALUES
  ('0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', '2026-05-04T10:00:00Z', 'report_opened'),
  ('1b7e2d63-8e4f-4c2a-8b52-6d3f9081e002', '2026-05-25T16:00:00Z', 'project_created');

INSERT INTO usage_logs (user_id, at, rows_read) VALUES
  ('0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', '2026-05-04T10:00:00Z', 18200),
  ('1b7e2d63-8e4f-4c2a-8b52-6d3f9081e002', '2026-05-25T16:00:00Z', 940);
