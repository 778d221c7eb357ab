// Writes three users, each with a note, a session, a comment on the next one's note and a like. Prints their ids.
import { randomUUID } from "node:crypto";
import { stdout } from "node:process";
import { Entity } from "electrodb";
import { client, createTable } from "./table.mjs";

const text = { type: "string" };
const key = (prefix, pk, sk) => ({ pk: { field: `${prefix}pk`, composite: pk }, sk: { field: `${prefix}sk`, composite: sk } });
const entity = (name, attributes, indexes) =>
  new Entity({ model: { service: "app", entity: name, version: "1" }, attributes, indexes }, { client, table: "notes" });

const users = entity("user", { userId: text, email: text, emailVerified: { type: "boolean" } }, {
  byId: key("", ["userId"], []),
  byEmail: { index: "gsi1", ...key("gsi1", ["email"], []) },
});
const notes = entity("note", { userId: text, noteId: text, likedBy: { type: "set", items: "string" } }, {
  byUser: { collection: "things", ...key("", ["userId"], ["noteId"]) },
});
const sessions = entity("session", { userId: text, token: text }, { byUser: key("", ["userId"], ["token"]) });
const comments = entity("comment", { noteId: text, commentId: text, authorId: text }, {
  byNote: key("", ["noteId"], ["commentId"]),
  byAuthor: { index: "gsi1", ...key("gsi1", ["authorId"], ["commentId"]) },
});

await createTable("notes", { gsi1: ["gsi1pk", "gsi1sk"] });
const ids = ["user_2IdaXq7Lm4Pw9Rt6Yz3Bn", "user_2MaxiH5Jk8Cv1Df0Gs4Aw", "user_2KirstenE3Uo6Ti9Nb2Q"];
for (const [at, userId] of ids.entries()) {
  const [noteId, previous] = [randomUUID(), ids.at(at - 1)];
  await users.put({ userId, email: `User${at}@example.org`, emailVerified: true }).go();
  await sessions.put({ userId, token: `secret-Session-${at}` }).go();
  await notes.put({ userId, noteId, likedBy: [previous, userId] }).go();
  await comments.put({ noteId, commentId: randomUUID(), authorId: previous }).go();
}
stdout.write(JSON.stringify(ids));
