// The DynamoDB that the variables name, and making a table there.
import { CreateTableCommand, DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { DynamoDBDocument } from "@aws-sdk/lib-dynamodb";

const dynamodb = new DynamoDBClient();
export const client = DynamoDBDocument.from(dynamodb, { marshallOptions: { removeUndefinedValues: true } });

export async function createTable(name, indexes) {
  const key = (names) => names.map((AttributeName, at) => ({ AttributeName, KeyType: at ? "RANGE" : "HASH" }));
  const attributes = ["pk", "sk", ...Object.values(indexes).flat()];
  const table = {
    TableName: name,
    BillingMode: "PAY_PER_REQUEST",
    KeySchema: key(["pk", "sk"]),
    AttributeDefinitions: attributes.map((AttributeName) => ({ AttributeName, AttributeType: "S" })),
    GlobalSecondaryIndexes: Object.entries(indexes).map(([IndexName, names]) => ({
      IndexName,
      KeySchema: key(names),
      Projection: { ProjectionType: "ALL" },
    })),
  };
  await dynamodb.send(new CreateTableCommand(table));
}
