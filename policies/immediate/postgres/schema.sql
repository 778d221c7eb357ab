-- Supabase has these two already.
CREATE SCHEMA auth;
CREATE TABLE auth.users (id uuid PRIMARY KEY, email text UNIQUE);
CREATE FUNCTION auth.uid() RETURNS uuid LANGUAGE sql STABLE
  AS $$ SELECT nullif(current_setting('request.jwt.claim.sub', true), '')::uuid $$;

-- No foreign key leads to auth.users: the identity goes on day 0, and these rows only that night.
CREATE TABLE profiles (id uuid PRIMARY KEY, email text UNIQUE, name text, updated_at timestamptz, deleted_at timestamptz);

CREATE TABLE projects (
  id bigint PRIMARY KEY, owner_id uuid NOT NULL REFERENCES profiles, name text NOT NULL, updated_at timestamptz, deleted_at timestamptz
);
CREATE TABLE reports (
  id bigint PRIMARY KEY, owner_id uuid NOT NULL REFERENCES profiles, name text NOT NULL, updated_at timestamptz, deleted_at timestamptz
);
CREATE TABLE experiments (
  id bigint PRIMARY KEY, owner_id uuid NOT NULL REFERENCES profiles, name text NOT NULL, updated_at timestamptz, deleted_at timestamptz
);
CREATE TABLE pipelines (
  id bigint PRIMARY KEY, owner_id uuid NOT NULL REFERENCES profiles, name text NOT NULL, updated_at timestamptz, deleted_at timestamptz
);
CREATE TABLE datasets (
  id bigint PRIMARY KEY, owner_id uuid NOT NULL REFERENCES profiles, name text NOT NULL, updated_at timestamptz, deleted_at timestamptz
);
CREATE TABLE api_keys (
  id text PRIMARY KEY, user_id uuid NOT NULL REFERENCES profiles, label text, token_hash text NOT NULL, revoked_at timestamptz
);

-- The logs outlive their users, so they have no foreign key.
CREATE TABLE activity_logs (user_id uuid, at timestamptz, action text NOT NULL, PRIMARY KEY (user_id, at));
CREATE TABLE usage_logs (user_id uuid, at timestamptz, rows_read bigint NOT NULL, PRIMARY KEY (user_id, at));

CREATE INDEX ON projects (owner_id);
CREATE INDEX ON reports (owner_id);
CREATE INDEX ON experiments (owner_id);
CREATE INDEX ON pipelines (owner_id);
CREATE INDEX ON datasets (owner_id);
CREATE INDEX ON api_keys (user_id);

ALTER TABLE profiles ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON profiles USING (id = auth.uid());
ALTER TABLE projects ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON projects USING (owner_id = auth.uid() AND deleted_at IS NULL);
ALTER TABLE reports ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON reports USING (owner_id = auth.uid() AND deleted_at IS NULL);
ALTER TABLE experiments ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON experiments USING (owner_id = auth.uid() AND deleted_at IS NULL);
ALTER TABLE pipelines ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON pipelines USING (owner_id = auth.uid() AND deleted_at IS NULL);
ALTER TABLE datasets ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON datasets USING (owner_id = auth.uid() AND deleted_at IS NULL);
ALTER TABLE api_keys ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON api_keys USING (user_id = auth.uid());
ALTER TABLE activity_logs ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON activity_logs USING (user_id = auth.uid());
ALTER TABLE usage_logs ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON usage_logs USING (user_id = auth.uid());
