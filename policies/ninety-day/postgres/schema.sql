-- Supabase has these two already.
CREATE SCHEMA auth;
CREATE TABLE auth.users (id uuid PRIMARY KEY, email text UNIQUE);
CREATE FUNCTION auth.uid() RETURNS uuid LANGUAGE sql STABLE
  AS $$ SELECT nullif(current_setting('request.jwt.claim.sub', true), '')::uuid $$;

CREATE TABLE profiles (
  id uuid PRIMARY KEY REFERENCES auth.users ON DELETE CASCADE, email text NOT NULL UNIQUE, name text, plan text NOT NULL,
  created_at timestamptz NOT NULL, cancelled_at timestamptz, stripe_customer_id text, support_notes text,
  deleted_at timestamptz, restore_by timestamptz
);
CREATE TABLE products (
  id text PRIMARY KEY, user_id uuid NOT NULL REFERENCES profiles ON DELETE CASCADE, name text NOT NULL, markets text[],
  deleted_at timestamptz
);
CREATE TABLE formulations (
  id text PRIMARY KEY, product_id text NOT NULL REFERENCES products ON DELETE CASCADE, version int, batch_grams int,
  deleted_at timestamptz
);
CREATE TABLE ingredients (
  id text PRIMARY KEY, formulation_id text NOT NULL REFERENCES formulations ON DELETE CASCADE, inci text, percent numeric(5, 2),
  deleted_at timestamptz
);
CREATE TABLE labels (
  id text PRIMARY KEY, product_id text NOT NULL REFERENCES products ON DELETE CASCADE, language char(2), text text, sizes_mm int[],
  deleted_at timestamptz
);
CREATE TABLE evidence (
  id text PRIMARY KEY, product_id text NOT NULL REFERENCES products ON DELETE CASCADE, title text, file_key text, checksum bytea,
  deleted_at timestamptz
);
CREATE TABLE audit (id text PRIMARY KEY, user_id uuid REFERENCES profiles, action text NOT NULL, at timestamptz NOT NULL);

CREATE INDEX ON products (user_id);
CREATE INDEX ON formulations (product_id);
CREATE INDEX ON ingredients (formulation_id);
CREATE INDEX ON labels (product_id);
CREATE INDEX ON evidence (product_id);
CREATE INDEX ON audit (user_id);

ALTER TABLE profiles ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON profiles USING (id = auth.uid());
ALTER TABLE products ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON products USING (user_id = auth.uid() AND deleted_at IS NULL);
ALTER TABLE formulations ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON formulations USING (product_id IN (SELECT id FROM products));
ALTER TABLE ingredients ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON ingredients USING (formulation_id IN (SELECT id FROM formulations));
ALTER TABLE labels ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON labels USING (product_id IN (SELECT id FROM products));
ALTER TABLE evidence ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON evidence USING (product_id IN (SELECT id FROM products));
ALTER TABLE audit ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON audit USING (user_id = auth.uid());
