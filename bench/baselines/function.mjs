// The least that a Node function can do: two SDK clients and one GetItem.

import { request } from "node:http";
import { env } from "node:process";
import { DynamoDBClient, GetItemCommand } from "@aws-sdk/client-dynamodb";
import { SESClient } from "@aws-sdk/client-ses";

const dynamodb = new DynamoDBClient();
export const ses = new SESClient();

/**
 * Calls the Lambda Runtime API. `fetch` would add its own start-up time to the baseline's.
 * @param {string} path
 * @param {string} [body]
 * @returns {Promise<string>} The id of the invocation that the reply names.
 */
function runtime(path, body) {
  const url = `http://${env.AWS_LAMBDA_RUNTIME_API}/2018-06-01/runtime/invocation/${path}`;
  return new Promise((resolve, reject) => {
    request(url, { method: body ? "POST" : "GET" }, (reply) => {
      reply.resume().on("end", () => resolve(String(reply.headers["lambda-runtime-aws-request-id"])));
    })
      .on("error", reject)
      .end(body);
  });
}

for (;;) {
  const id = await runtime("next");
  const key = { pk: { S: "USER#ana" }, sk: { S: "PROFILE" } };
  const { Item } = await dynamodb.send(new GetItemCommand({ TableName: "app", Key: key }));
  await runtime(`${id}/response`, JSON.stringify({ statusCode: Item ? 200 : 404 }));
}
