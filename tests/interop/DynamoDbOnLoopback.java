import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.server.ServerConnector;
import software.amazon.dynamodb.services.local.main.ServerRunner;

/** Starts DynamoDB Local with its usual arguments, on loopback: it has no option for that. */
public class DynamoDbOnLoopback {
  public static void main(String[] arguments) throws Exception {
    var dynamodb = ServerRunner.createServerFromCommandLineArgs(arguments);
    var field = dynamodb.getClass().getDeclaredField("server");
    field.setAccessible(true);
    for (var connector : ((Server) field.get(dynamodb)).getConnectors()) {
      ((ServerConnector) connector).setHost("127.0.0.1");
    }
    dynamodb.start();
  }
}
