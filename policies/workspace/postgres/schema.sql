CREATE TABLE users (
  id text PRIMARY KEY, email text NOT NULL UNIQUE, "emailVerified" boolean NOT NULL, "emailHash" varchar(40), name text NOT NULL,
  image text, "isActive" boolean NOT NULL, phone text, "polarCustomerId" text, "deletedAt" timestamptz
);
CREATE TABLE sessions ("userId" text REFERENCES users ON DELETE CASCADE, id text, "expiresAt" timestamptz, PRIMARY KEY ("userId", id));
CREATE TABLE passkeys ("userId" text REFERENCES users ON DELETE CASCADE, id text, "publicKey" bytea, PRIMARY KEY ("userId", id));
CREATE TABLE oauth_links (
  "userId" text REFERENCES users ON DELETE CASCADE, id text, "accountId" text, "expiresAt" timestamptz, PRIMARY KEY ("userId", id)
);
CREATE TABLE sign_in_tokens (email text, id text, "expiresAt" timestamptz NOT NULL, PRIMARY KEY (email, id));

CREATE TABLE workspaces (id text PRIMARY KEY, name text NOT NULL, "createdAt" timestamptz, "deletedAt" timestamptz);
CREATE TABLE members (
  id text PRIMARY KEY, "workspaceId" text NOT NULL REFERENCES workspaces ON DELETE CASCADE,
  "userId" text REFERENCES users, role text NOT NULL, name text NOT NULL, "avatarUrl" text
);
CREATE TABLE todos (
  id text PRIMARY KEY, "workspaceId" text NOT NULL REFERENCES workspaces ON DELETE CASCADE,
  "authorId" text NOT NULL REFERENCES members ON DELETE CASCADE, title text NOT NULL
);
CREATE TABLE comments (
  id text PRIMARY KEY, "workspaceId" text NOT NULL REFERENCES workspaces ON DELETE CASCADE,
  "authorId" text NOT NULL REFERENCES members ON DELETE CASCADE, "todoId" text NOT NULL REFERENCES todos ON DELETE CASCADE, text text
);
CREATE TABLE invitations (
  id text PRIMARY KEY, "workspaceId" text NOT NULL REFERENCES workspaces ON DELETE CASCADE, "inviteeEmail" text, "expiresAt" timestamptz
);
CREATE TABLE projects (
  "workspaceId" text NOT NULL REFERENCES workspaces ON DELETE CASCADE, id text, name text, PRIMARY KEY ("workspaceId", id)
);
CREATE TABLE labels (
  "workspaceId" text NOT NULL REFERENCES workspaces ON DELETE CASCADE, id text, name text, PRIMARY KEY ("workspaceId", id)
);
CREATE TABLE fields (
  "workspaceId" text NOT NULL REFERENCES workspaces ON DELETE CASCADE, id text, name text, PRIMARY KEY ("workspaceId", id)
);
CREATE TABLE workflows (
  "workspaceId" text NOT NULL REFERENCES workspaces ON DELETE CASCADE, id text, states text[], PRIMARY KEY ("workspaceId", id)
);
CREATE TABLE teams (
  "workspaceId" text NOT NULL REFERENCES workspaces ON DELETE CASCADE, id text, name text, PRIMARY KEY ("workspaceId", id)
);
CREATE TABLE cycles (
  "workspaceId" text NOT NULL REFERENCES workspaces ON DELETE CASCADE, id text, name text, PRIMARY KEY ("workspaceId", id)
);
CREATE TABLE settings (
  "workspaceId" text NOT NULL REFERENCES workspaces ON DELETE CASCADE, id text, "timeZone" text, PRIMARY KEY ("workspaceId", id)
);
CREATE TABLE counters (
  "workspaceId" text NOT NULL REFERENCES workspaces ON DELETE CASCADE, id text, value int, PRIMARY KEY ("workspaceId", id)
);
CREATE TABLE presence (
  "workspaceId" text NOT NULL REFERENCES workspaces ON DELETE CASCADE, id text, "seenAt" timestamptz, PRIMARY KEY ("workspaceId", id)
);

CREATE TABLE chats (
  id text PRIMARY KEY, "workspaceId" text NOT NULL REFERENCES workspaces ON DELETE CASCADE,
  "userId" text NOT NULL REFERENCES users, title text
);
CREATE TABLE messages ("chatId" text REFERENCES chats ON DELETE CASCADE, id int, text text, PRIMARY KEY ("chatId", id));
CREATE TABLE stream_tokens ("chatId" text REFERENCES chats ON DELETE CASCADE, id int, "streamToken" text, PRIMARY KEY ("chatId", id));
CREATE TABLE actions ("chatId" text REFERENCES chats ON DELETE CASCADE, id int, action text, PRIMARY KEY ("chatId", id));
CREATE TABLE attachments ("chatId" text REFERENCES chats ON DELETE CASCADE, id int, "fileKey" text, PRIMARY KEY ("chatId", id));

CREATE INDEX ON members ("workspaceId");
CREATE INDEX ON members ("userId");
CREATE INDEX ON todos ("workspaceId");
CREATE INDEX ON todos ("authorId");
CREATE INDEX ON comments ("workspaceId");
CREATE INDEX ON comments ("authorId");
CREATE INDEX ON comments ("todoId");
CREATE INDEX ON invitations ("workspaceId");
CREATE INDEX ON invitations ("inviteeEmail");
CREATE INDEX ON chats ("workspaceId");
CREATE INDEX ON chats ("userId");
