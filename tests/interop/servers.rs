//! Starts what `install.sh` installed, on loopback. A server stops when it is dropped.

use std::fs::File;
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::atomic::{AtomicU16, Ordering};

use offramp_tests::*;
use tempfile::TempDir;
use tokio::net::TcpSocket;

/// Its own command listens on every interface, and keeps its data in one fixed file under /tmp. It has no schedules.
const LOCALSTRIPE: &str = "
import sys
from localstripe.server import app, store, web
store.dump_to_disk = lambda: None
async def no_schedules(request): return web.json_response({'data': [], 'has_more': False})
app.router.add_get('/v1/subscription_schedules', no_schedules)
web.run_app(app, host='127.0.0.1', port=int(sys.argv[1]))
";

pub struct Server {
    pub url: String,
    process: Child,
    folder: TempDir,
}

/// A file that `install.sh` put into `.tools`.
pub fn tool(path: &str) -> PathBuf {
    let tool = Path::new(env!("CARGO_MANIFEST_DIR")).join("../.tools").join(path);
    assert!(tool.exists(), "{} is missing: run `make test-interop`", tool.display());
    tool
}

/// It is below the ports that the system hands out, so nothing takes it while a server starts. The probe does not listen:
/// a process that another test starts holds a copy for a moment, which would pass for the server.
fn free_address() -> SocketAddr {
    static TRIED: AtomicU16 = AtomicU16::new(0);
    let first = 20_000 + (std::process::id() % 100) as u16 * 100;
    let addresses =
        std::iter::repeat_with(|| (Ipv4Addr::LOCALHOST, first + TRIED.fetch_add(1, Ordering::Relaxed)).into());
    let is_free = |address: &SocketAddr| TcpSocket::new_v4().and_then(|probe| probe.bind(*address)).is_ok();
    addresses.take(100).find(is_free).expect("a free port")
}

impl Server {
    pub async fn moto() -> Self {
        Self::start(Command::new(tool("venv/bin/moto_server")).args(["--host", "127.0.0.1", "--port"])).await
    }

    pub async fn localstripe() -> Self {
        Self::start(Command::new(tool("venv/bin/python")).args(["-c", LOCALSTRIPE])).await
    }

    /// One of `apps/`.
    pub async fn node(script: &str, argument: &str) -> Self {
        Self::start(Command::new("node").arg(repository().join("tests/interop/apps").join(script)).arg(argument)).await
    }

    /// It writes each mail into `maildir`. `options` are its own.
    pub async fn aiosmtpd(maildir: &str, options: &[&str]) -> Self {
        let script =
            "for port; do :; done; exec \"$0\" -n -l 127.0.0.1:$port $OPTIONS -c aiosmtpd.handlers.Mailbox \"$1\"";
        let mut command = Command::new("sh");
        Self::start(
            command.args(["-c", script]).arg(tool("venv/bin/aiosmtpd")).arg(maildir).env("OPTIONS", options.join(" ")),
        )
        .await
    }

    pub async fn dynamodb_local() -> Self {
        let (jar, libraries) = (tool("dynamodb-local/DynamoDBLocal.jar"), tool("dynamodb-local/DynamoDBLocal_lib"));
        let mut java = Command::new("java");
        java.arg("-XX:TieredStopAtLevel=1")
            .arg(format!("-Dsqlite4java.library.path={}", libraries.display()))
            .arg(format!("--class-path={}:{}/*", jar.display(), libraries.display()))
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/interop/DynamoDbOnLoopback.java"))
            .args(["-inMemory", "-sharedDb", "-disableTelemetry", "-port"]);
        Self::start(&mut java).await
    }

    pub async fn chromedriver() -> Self {
        Self::start(Command::new("sh").args(["-c", "exec chromedriver --port=$0"])).await
    }

    /// In transaction mode, with a password. `settings` are lines of its own.
    pub async fn pgbouncer(server_port: u16, settings: &str) -> Self {
        let script = format!(
            "printf '%s\n' '[databases]' 'postgres = host=127.0.0.1 port={server_port}' '[pgbouncer]' listen_addr=127.0.0.1 listen_port=$0 \
 unix_socket_dir= pool_mode=transaction default_pool_size=4 auth_type=scram-sha-256 auth_file=users '{settings}' > ini; \
 echo '\"offramp\" \"p@ss/word\"' > users; chmod -R a+rX .; PATH=$PATH:/usr/sbin; \
 if [ $(id -u) = 0 ]; then exec pgbouncer -u nobody ini; else exec pgbouncer ini; fi"
        );
        Self::start(Command::new("sh").args(["-c", &script])).await
    }

    /// The port is added as the last argument.
    async fn start(command: &mut Command) -> Self {
        let address = free_address();
        let (url, folder) = (format!("http://{address}"), TempDir::new().unwrap());
        let log = File::create(folder.path().join("log")).unwrap();
        command.arg(address.port().to_string()).current_dir(folder.path());
        command.stdout(log.try_clone().unwrap()).stderr(log).envs([
            ("AWS_ACCESS_KEY_ID", "interop"),
            ("AWS_SECRET_ACCESS_KEY", "interop"),
            ("AWS_REGION", "us-east-1"),
            ("AWS_DEFAULT_REGION", "us-east-1"),
            ("AWS_ENDPOINT_URL", &url),
            ("AWS_EC2_METADATA_DISABLED", "true"),
        ]);
        let mut server = Self { url, process: command.spawn().unwrap(), folder };
        eventually("the server listens", async || {
            if let Some(status) = server.process.try_wait().unwrap() {
                panic!("{status}: {}", std::fs::read_to_string(server.folder.path().join("log")).unwrap());
            }
            TcpStream::connect(address).is_ok()
        })
        .await;
        server
    }

    /// A call in AWS's JSON protocol. moto tells the services apart by the signature's scope.
    pub async fn call(&self, service: &str, target: &str, body: Value) -> Reply {
        let request = self.signed(service).header("x-amz-target", target);
        send(request.header("content-type", "application/x-amz-json-1.0").body(body.to_string())).await
    }

    pub fn signed(&self, service: &str) -> reqwest::RequestBuilder {
        let credential = format!("interop/20260101/us-east-1/{service}/aws4_request");
        let authorization = format!("AWS4-HMAC-SHA256 Credential={credential}, SignedHeaders=host, Signature=0");
        client().post(&self.url).header("authorization", authorization)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Err(error) = self.process.kill().and_then(|()| self.process.wait()) {
            eprintln!("the server at {} did not stop: {error}", self.url);
        }
    }
}
