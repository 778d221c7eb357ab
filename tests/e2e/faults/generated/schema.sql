-- The tables of every generated policy. Values are shared and reused, so none is unique.
CREATE TABLE users (id text PRIMARY KEY, email text, handle text, face text, flags jsonb, held boolean, text text);
CREATE TABLE sites (id text PRIMARY KEY, owner text, slug text, binned timestamptz, text text);
CREATE TABLE pages (site text, id text, blob text, draft boolean, hidden boolean, text text, PRIMARY KEY (site, id));
CREATE TABLE messages (id text PRIMARY KEY, sender text, recipient text, text text);
CREATE TABLE orders (contact text, id text, text text, PRIMARY KEY (contact, id));
CREATE TABLE inbox (handle text, id text, text text, PRIMARY KEY (handle, id));
CREATE TABLE logs (id text PRIMARY KEY, by jsonb, text text);
CREATE TABLE boards (id text PRIMARY KEY, likes text[], replies jsonb, reactions jsonb);
