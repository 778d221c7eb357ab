// With no argument, signs three users up and prints their ids. With a session token, prints whose it is.
import { argv, stdout } from "node:process";
import { DynamoDBAdapter } from "@auth/dynamodb-adapter";
import { client, createTable } from "./table.mjs";

const adapter = DynamoDBAdapter(client, { tableName: "auth" });
const expires = new Date("2036-01-01");

async function signUp(name, emailVerified) {
  const email = `${name}@example.org`;
  const { id: userId } = await adapter.createUser({ name, email, emailVerified });
  const tokens = { access_token: `secret-access-${name}`, refresh_token: `secret-refresh-${name}` };
  await adapter.linkAccount({ userId, type: "oauth", provider: "github", providerAccountId: `4${name.length}`, ...tokens });
  await adapter.createSession({ userId, sessionToken: `secret-session-${name}`, expires });
  await adapter.createVerificationToken({ identifier: email, token: `secret-link-${name}`, expires });
  return userId;
}

async function signUpAll() {
  await createTable("auth", { GSI1: ["GSI1PK", "GSI1SK"] });
  // After an OAuth sign-in, Auth.js leaves `emailVerified` empty.
  return [await signUp("ida", null), await signUp("maxi", new Date()), await signUp("kirsten", new Date())];
}

const answer = argv[2] ? ((await adapter.getSessionAndUser(argv[2]))?.user.id ?? null) : await signUpAll();
stdout.write(JSON.stringify(answer));
