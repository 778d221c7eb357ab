// Better Auth on the workspace example's `users`, with tables of its own making beside it. Takes a database's URL and a port.
import { createServer } from "node:http";
import { argv } from "node:process";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { toNodeHandler } from "better-auth/node";
import { jwt } from "better-auth/plugins";
import pg from "pg";

const [connectionString, port] = argv.slice(2);
const options = {
  baseURL: `http://127.0.0.1:${port}`,
  secret: "only-this-test-ever-signs-with-this-secret",
  database: new pg.Pool({ connectionString }),
  emailAndPassword: { enabled: true },
  user: { modelName: "users" },
  plugins: [jwt()],
  telemetry: { enabled: false },
};

await (await getMigrations(options)).runMigrations();
createServer(toNodeHandler(betterAuth(options))).listen(port, "127.0.0.1");
