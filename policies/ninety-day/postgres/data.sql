INSERT INTO auth.users (id, email) VALUES
  ('0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'ana@example.org'),
  ('1b7e2d63-8e4f-4c2a-8b52-6d3f9081e002', 'ben@example.org'),
  ('2c8f3e74-9f50-4d3b-9c63-7e40a192f003', 'cho@example.org');

INSERT INTO profiles (id, email, name, plan, created_at, stripe_customer_id, support_notes) VALUES
  ('0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'ana@example.org', 'Ana Ribeiro', 'pro', '2025-03-14T09:12:00Z', 'cus_ana', 'Prefers mail to calls'),
  ('1b7e2d63-8e4f-4c2a-8b52-6d3f9081e002', 'ben@example.org', 'Ben Okafor', 'pro', '2025-11-02T18:30:00Z', 'cus_ben', NULL),
  ('2c8f3e74-9f50-4d3b-9c63-7e40a192f003', 'cho@example.org', 'Cho Min-seo', 'free', '2026-04-27T07:05:00Z', NULL, NULL);

INSERT INTO products (id, user_id, name, markets, deleted_at) VALUES
  ('p-1', '0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'Oat milk soap', '{EU,UK}', NULL),
  ('p-2', '0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'Lavender balm', '{EU}', NULL),
  ('p-3', '0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'Winter candle', NULL, '2026-01-20T16:40:00Z'),
  ('p-10', '1b7e2d63-8e4f-4c2a-8b52-6d3f9081e002', 'Cedar beard oil', NULL, NULL),
  ('p-11', '1b7e2d63-8e4f-4c2a-8b52-6d3f9081e002', 'Clay mask', NULL, '2026-02-03T08:00:00Z');

INSERT INTO formulations (id, product_id, version, batch_grams) VALUES
  ('f-1', 'p-1', 2, 1200),
  ('f-2', 'p-2', 1, 400),
  ('f-10', 'p-10', 4, 900);

INSERT INTO ingredients (id, formulation_id, inci, percent) VALUES
  ('i-1', 'f-1', 'Sodium Olivate', 71.5),
  ('i-2', 'f-1', 'Avena Sativa Kernel Flour', 3.25),
  ('i-3', 'f-2', 'Cera Alba', 22),
  ('i-10', 'f-10', 'Simmondsia Chinensis Seed Oil', 64);

INSERT INTO labels (id, product_id, language, text, sizes_mm) VALUES
  ('l-1', 'p-1', 'pt', 'Sabonete de leite de aveia, 100 g', '{40,60}'),
  ('l-2', 'p-3', 'en', 'Never leave a burning candle unattended', NULL),
  ('l-10', 'p-10', 'en', 'Cedar beard oil, 30 ml', NULL);

INSERT INTO evidence (id, product_id, title, file_key, checksum) VALUES
  ('e-1', 'p-1', 'Safety assessment', 'evidence/e-1.txt', '\xdeadbeef'),
  ('e-10', 'p-10', 'Stability test', 'evidence/e-10.txt', NULL);

INSERT INTO audit (id, user_id, action, at) VALUES
  ('a-1', '0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'label_printed', '2026-04-02T10:15:00Z'),
  ('a-2', '0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001', 'product_deleted', '2026-01-20T16:40:00Z'),
  ('a-3', '1b7e2d63-8e4f-4c2a-8b52-6d3f9081e002', 'label_printed', '2026-05-11T13:00:00Z');
