// Auth.js with sessions in an encrypted cookie, where anyone may sign in as the id that they give. Takes a secret and a port.
import { createServer } from "node:http";
import { argv } from "node:process";
import { Auth, skipCSRFCheck } from "@auth/core";
import Credentials from "@auth/core/providers/credentials";

const [secret, port] = argv.slice(2);
const config = {
  secret,
  skipCSRFCheck,
  trustHost: true,
  basePath: "/api/auth",
  providers: [Credentials({ authorize: ({ id }) => ({ id }) })],
  // As docs/sign-in.md has them.
  callbacks: {
    jwt: ({ token, user }) => (user ? { ...token, signedInAt: Date.now() } : token),
    session: ({ session, token }) => ({ ...session, user: { ...session.user, id: token.sub }, signedInAt: token.signedInAt }),
  },
};

createServer(async (request, response) => {
  const { method, headers, url } = request;
  const body = method === "POST" ? request : undefined;
  const reply = await Auth(new globalThis.Request(`http://${headers.host}${url}`, { method, headers, body, duplex: "half" }), config);
  response.writeHead(reply.status, [...reply.headers].flat()).end(await reply.text());
}).listen(port, "127.0.0.1");
