//! A scripted site, for what nginx cannot be made to do.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use super::Message;

#[derive(Clone)]
pub enum Reply {
    /// A status, header lines that each end in CRLF, and a body.
    Full(u16, String, Vec<u8>),
    /// These bytes, and then the connection is closed.
    Raw(Vec<u8>),
    /// These bytes, and then silence until the client gives up.
    Stall(Vec<u8>),
}

impl Reply {
    pub fn ok(body: impl AsRef<[u8]>) -> Self {
        Self::Full(200, String::new(), body.as_ref().into())
    }

    pub fn status(status: u16) -> Self {
        Self::Full(status, String::new(), Vec::new())
    }

    pub fn redirect(to: &str) -> Self {
        Self::status(301).with(&format!("Location: {to}"))
    }

    pub fn with(mut self, line: &str) -> Self {
        if let Self::Full(_, lines, _) = &mut self {
            *lines += &format!("{line}\r\n");
        }
        self
    }

    fn send(self, mut stream: TcpStream) -> std::io::Result<()> {
        match self {
            Self::Full(status, lines, body) => {
                let length = body.len();
                let head = format!(
                    "HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: {length}\r\n{lines}\r\n"
                );
                stream.write_all(&[head.into_bytes(), body].concat())
            }
            Self::Raw(bytes) => stream.write_all(&bytes),
            Self::Stall(bytes) => stream.write_all(&bytes).and_then(|()| stream.read(&mut [0]).map(drop)),
        }
    }
}

type Script = Box<dyn FnMut(&Message) -> Reply + Send>;

pub struct Site {
    pub port: u16,
    state: Arc<Mutex<(Script, Vec<Message>)>>,
}

impl Site {
    pub fn new(script: impl FnMut(&Message) -> Reply + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let site = Self {
            port: listener.local_addr().unwrap().port(),
            state: Arc::new(Mutex::new((Box::new(script), Vec::new()))),
        };
        let state = site.state.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let state = state.clone();
                std::thread::spawn(move || {
                    let request = Message::read(&stream)?;
                    let mut state = state.lock().unwrap();
                    let reply = state.0(&request);
                    state.1.push(request);
                    drop(state);
                    reply.send(stream).ok()
                });
            }
        });
        site
    }

    /// A site that has yet to be given its answers.
    pub fn blank() -> Self {
        Self::fixed(Reply::status(404))
    }

    pub fn fixed(reply: Reply) -> Self {
        Self::new(move |_| reply.clone())
    }

    pub fn serve(&self, reply: Reply) {
        self.script(move |_| reply.clone());
    }

    pub fn script(&self, script: impl FnMut(&Message) -> Reply + Send + 'static) {
        self.state.lock().unwrap().0 = Box::new(script);
    }

    /// `page`, with a new random token for each `@` at each request.
    pub fn serve_noisy(&self, page: &str) {
        let (page, mut rng) = (page.to_owned(), fastrand::Rng::with_seed(self.requests().len() as u64));
        self.script(move |_| Reply::ok(page.replace('@', &format!("{:032x}", rng.u128(..)))));
    }

    /// The target of each request so far.
    pub fn targets(&self) -> Vec<String> {
        self.requests().iter().map(|request| request.subject().to_owned()).collect()
    }

    pub fn url(&self, target: &str) -> String {
        format!("http://127.0.0.1:{}{target}", self.port)
    }

    pub fn requests(&self) -> Vec<Message> {
        self.state.lock().unwrap().1.clone()
    }
}
