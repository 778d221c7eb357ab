INSERT INTO users (id, email, "emailVerified", "emailHash", name, image, "isActive", phone, "polarCustomerId") VALUES
  ('ana', 'ana@example.org', true, '5d41a0c7', 'Ana Ribeiro', 'https://images.tandem.example/ana.png', true, '+351 555 0100', 'polar-ana'),
  ('ben', 'ben@example.org', true, '9be2f613', 'Ben Okafor', 'https://images.tandem.example/ben.png', true, NULL, 'polar-ben'),
  ('cho', 'cho@example.org', true, 'c07e48ad', 'Cho Min-seo', 'https://images.tandem.example/cho.png', true, NULL, NULL);

INSERT INTO sessions (id, "userId", "expiresAt") VALUES
  ('1', 'ana', '2026-06-28T09:00:00Z'),
  ('2', 'ben', '2026-07-20T09:00:00Z');

INSERT INTO passkeys (id, "userId", "publicKey") VALUES
  ('1', 'ana', '\xa5010203262001'),
  ('2', 'ben', '\xa5010203262002');

INSERT INTO oauth_links (id, "userId", "accountId", "expiresAt") VALUES
  ('github', 'ana', '48211', '2026-05-01T09:00:00Z');

INSERT INTO sign_in_tokens (email, id, "expiresAt") VALUES
  ('cho@example.org', 't-1', '2026-06-01T14:37:00Z');

INSERT INTO workspaces (id, name, "createdAt") VALUES
  ('studio', 'Studio', '2025-10-06T09:00:00Z'),
  ('garden', 'Garden', '2025-10-06T09:00:00Z'),
  ('studio2', 'Studio Two', '2025-10-06T09:00:00Z');

INSERT INTO members (id, "workspaceId", "userId", role, name, "avatarUrl") VALUES
  ('m-1', 'studio', 'ben', 'owner', 'Ben Okafor', 'https://images.tandem.example/ben.png'),
  ('m-2', 'studio', 'ana', 'member', 'Ana Ribeiro', 'https://images.tandem.example/ana.png'),
  ('m-3', 'garden', 'ana', 'owner', 'Ana Ribeiro', 'https://images.tandem.example/ana.png'),
  ('m-4', 'studio2', 'cho', 'owner', 'Cho Min-seo', 'https://images.tandem.example/cho.png');

INSERT INTO todos (id, "workspaceId", "authorId", title) VALUES
  ('t-1', 'studio', 'm-2', 'Draft the spring catalogue'),
  ('t-2', 'studio', 'm-1', 'Book the photographer'),
  ('t-3', 'garden', 'm-3', 'Sow the tomatoes'),
  ('t-4', 'studio2', 'm-4', 'Renew the lease');

INSERT INTO comments (id, "workspaceId", "authorId", "todoId", text) VALUES
  ('c-1', 'studio', 'm-2', 't-2', 'Thursday suits me.'),
  ('c-2', 'studio', 'm-1', 't-1', 'Looks good so far.');

INSERT INTO invitations (id, "workspaceId", "inviteeEmail", "expiresAt") VALUES
  ('i-1', 'studio', 'dara@example.com', '2026-07-10T09:00:00Z'),
  ('i-2', 'studio2', 'ben@example.org', '2027-01-01T09:00:00Z');

INSERT INTO chats (id, "workspaceId", "userId", title) VALUES
  ('ch-1', 'studio', 'ana', 'Catalogue ideas'),
  ('ch-10', 'studio', 'ben', 'Shoot plan'),
  ('ch-2', 'studio2', 'cho', 'Lease terms');

INSERT INTO projects (id, "workspaceId", name) VALUES
  ('p-1', 'studio', 'Catalogue');

INSERT INTO labels (id, "workspaceId", name) VALUES
  ('l-1', 'studio', 'Urgent');

INSERT INTO fields (id, "workspaceId", name) VALUES
  ('f-1', 'studio', 'Budget');

INSERT INTO workflows (id, "workspaceId", states) VALUES
  ('w-1', 'studio', '{Open,Doing,Done}');

INSERT INTO teams (id, "workspaceId", name) VALUES
  ('design', 'studio', 'Design');

INSERT INTO cycles (id, "workspaceId", name) VALUES
  ('2026-23', 'studio', 'Week 23');

INSERT INTO settings (id, "workspaceId", "timeZone") VALUES
  ('general', 'studio', 'Europe/Lisbon');

INSERT INTO counters (id, "workspaceId", value) VALUES
  ('todos', 'studio', 2);

INSERT INTO presence (id, "workspaceId", "seenAt") VALUES
  ('m-1', 'studio', '2026-06-01T14:00:00Z');

INSERT INTO messages ("chatId", id, text) VALUES
  ('ch-1', 1, 'Suggest three themes for spring.'),
  ('ch-10', 1, 'Plan a one-day shoot.'),
  ('ch-2', 1, 'Summarise this lease.');

INSERT INTO stream_tokens ("chatId", id, "streamToken") VALUES
  ('ch-1', 1, 'sample-token-1'),
  ('ch-10', 1, 'sample-token-2');

INSERT INTO actions ("chatId", id, action) VALUES
  ('ch-1', 1, 'created todo t-1'),
  ('ch-10', 1, 'created todo t-2');

INSERT INTO attachments ("chatId", id, "fileKey") VALUES
  ('ch-1', 1, 'chats/ch-1/brief.txt'),
  ('ch-10', 1, 'chats/ch-10/shots.txt'),
  ('ch-2', 1, 'chats/ch-2/lease.txt');
