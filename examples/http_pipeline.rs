//! Answers pipelined HTTP requests, each as soon as its last byte has come, to show streams.
//!
//! It opens a loopback socket, and plays the client too.
//!
//! ```text
//! cargo run --example http_pipeline
//! ```

use std::io::{self, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use treenail::{Machine, Node, StreamError};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// What the client sends, and how many answers it then waits for before it sends any more.
pub(crate) const SCRIPT: [(&str, usize); 4] = [
    ("GET /one HTTP/1.1\r\nHost: a\r\n\r\nGET /two HTTP/1.1\r\nHost: a\r\n\r\nPUT /thr", 2),
    ("ee HTTP/1.1\r\nHost: a\r\nContent-Length: 5\r\n\r\nhello", 1),
    ("PUT /four HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n", 1),
    ("GET /five HTTP/9", 1),
];

fn main() -> Result<()> {
    converse(&SCRIPT, &mut io::stdout().lock())
}

/// Runs the server for one connection, and prints the answers that the client gets.
pub(crate) fn converse(script: &[(&str, usize)], out: &mut impl Write) -> Result<()> {
    let http = treenail::grammars::get("http").ok_or("http is not bundled")?;
    let mut machine = Machine::new(&treenail::compile(http.source())?);
    // A selected request is held whole, so this also bounds its body.
    machine.set_max_memory(1 << 20);

    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let client = TcpStream::connect(listener.local_addr()?)?;
    let (connection, _) = listener.accept()?;
    for socket in [&client, &connection] {
        socket.set_read_timeout(Some(Duration::from_secs(30)))?;
    }
    let mut answers = machine.select("response")?.read(&client);
    let server = thread::spawn(move || serve(&machine, &connection));

    for &(text, count) in script {
        (&client).write_all(text.as_bytes())?;
        for answer in answers.by_ref().take(count) {
            let answer = answer?;
            writeln!(out, "{} {}", field(answer.root(), "status"), field(answer.root(), "body"))?;
        }
    }
    drop(answers);
    drop(client);
    server.join().map_err(|_| "the server panicked")?
}

fn serve(machine: &Machine, connection: &TcpStream) -> Result<()> {
    for request in machine.select("request")?.read(connection) {
        match request {
            Ok(request) => {
                let (node, span) = (request.root(), request.span(request.root()));
                let (method, target) = (field(node, "method"), field(node, "target"));
                respond(connection, "200 OK", &format!("{method} {target} is bytes {span:?}"))?;
            }
            // Each of these is the stream's last item.
            Err(StreamError::Syntax(error)) => {
                respond(connection, "400 Bad Request", &error.to_string())?;
            }
            Err(StreamError::Held(_) | StreamError::Limit(_)) => {
                respond(connection, "413 Content Too Large", "the request is too large")?;
            }
            Err(other) => return Err(other.into()),
        }
    }
    // Closing with input unread could reset the connection before the client has its answer.
    connection.shutdown(Shutdown::Write)?;
    io::copy(&mut { connection }, &mut io::sink())?;
    Ok(())
}

fn respond(mut connection: &TcpStream, status: &str, body: &str) -> io::Result<()> {
    let length = body.len();
    let response = format!("HTTP/1.1 {status}\r\nContent-Length: {length}\r\n\r\n{body}");
    connection.write_all(response.as_bytes())
}

fn field(message: Node<'_>, name: &str) -> String {
    message.child(name).map(|node| node.text().into_owned()).unwrap_or_default()
}
