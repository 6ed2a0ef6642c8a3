//! A client of SSAP with the quirks of Smart-M3's own, and as easily broken as they are.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};

use super::rig::{await_status, serve};
use crate::support::guarded::DEADLINE;
use crate::support::harness::Server;

pub(super) const ANY: &str = "http://www.nokia.com/NRC/M3/sib#any";
pub(super) const END: &str = "</SSAP_message>";

/// A server with a listener and further `settings`, and a node that uses it.
pub(super) fn serve_ssap(settings: &str) -> (Server, Node) {
    let server = serve(&format!("ssap = '127.0.0.1:0'\n{settings}"));
    let status = await_status(&server, "/state", "running");
    let node = Node::at(status["endpoint"].as_str().unwrap());
    (server, node)
}

#[derive(Clone)]
pub(super) struct Node {
    pub address: String,
    pub id: String,
    pub space: String,
}

pub(super) fn parameter(name: &str, content: &str) -> String {
    format!("\n<parameter name = \"{name}\">{content}</parameter>")
}

pub(super) fn graph(name: &str, encoding: &str, content: &str) -> String {
    format!("<parameter name = \"{name}\" encoding = \"{encoding}\">{content}</parameter>")
}

pub(super) fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

pub(super) fn sparql(text: &str) -> String {
    parameter("type", "sparql") + &parameter("query", &escaped(text))
}

pub(super) fn patterns(triples: &[[&str; 3]]) -> String {
    parameter("type", "RDF-M3") + &parameter("query", &triple_list(triples))
}

/// A term that starts with `'` is a literal, and one that starts with `?` is a blank node.
pub(super) fn triple_list(triples: &[[&str; 3]]) -> String {
    let term = |name: &str, text: &str| match text.split_at_checked(1) {
        Some(("'", text)) => format!("<{name} type = \"literal\"><![CDATA[{text}]]></{name}>"),
        Some(("?", label)) => format!("<{name} type = \"bnode\">{label}</{name}>"),
        _ => format!("<{name} type = \"URI\">{}</{name}>", escaped(text)),
    };
    let triple = |[subject, predicate, object]: &[&str; 3]| {
        let subject = term("subject", subject);
        let object = term("object", object);
        format!("\n<triple>\n{subject}\n<predicate>{predicate}</predicate>\n{object}\n</triple>")
    };
    format!(
        "<triple_list>{}</triple_list>",
        String::from_iter(triples.iter().map(triple))
    )
}

impl Node {
    pub(super) fn at(address: &str) -> Self {
        Self {
            address: address.into(),
            id: "panel".into(),
            space: "X".into(),
        }
    }

    pub(super) fn named(&self, id: &str) -> Self {
        let id = id.into();
        Self { id, ..self.clone() }
    }

    pub(super) fn in_space(&self, space: &str) -> Self {
        let space = space.into();
        Self {
            space,
            ..self.clone()
        }
    }

    /// Like the Java client's, every request has the same id.
    pub(super) fn request(&self, kind: &str, parameters: &str) -> String {
        let Self { id, space, .. } = self;
        format!(
            "\n<SSAP_message>\n<node_id>{id}</node_id>\n<space_id>{space}</space_id>\n\
             <transaction_type>{kind}</transaction_type>\n<message_type>REQUEST</message_type>\n\
             <transaction_id>7</transaction_id>\n{parameters}\n{END}"
        )
    }

    pub(super) fn connect(&self) -> Line {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        stream.set_write_timeout(Some(DEADLINE)).unwrap();
        Line(stream)
    }

    /// As the Java client does, closes its half and reads until the server closes.
    #[track_caller]
    pub(super) fn exchange(&self, bytes: impl AsRef<[u8]>) -> Message {
        let mut line = self.connect();
        line.send(bytes);
        line.0.shutdown(Shutdown::Write).unwrap();
        let text = line.rest();
        assert!(
            text.starts_with("<SSAP_message>") && text.ends_with(END),
            "{text:?}"
        );
        assert_eq!(text.matches(END).count(), 1, "{text}");
        Message::new(text)
    }

    #[track_caller]
    pub(super) fn ask(&self, kind: &str, parameters: &str) -> Message {
        let confirm = self.exchange(self.request(kind, parameters));
        let header = [
            "message_type",
            "transaction_type",
            "transaction_id",
            "node_id",
            "space_id",
        ];
        let expected = ["CONFIRM", kind, "7", &self.id, &self.space];
        assert_eq!(header.map(|name| confirm.field(name)), expected);
        confirm
    }

    pub(super) fn insert(&self, triples: &[[&str; 3]]) -> Message {
        self.ask(
            "INSERT",
            &graph("insert_graph", "RDF-M3", &triple_list(triples)),
        )
    }

    pub(super) fn remove(&self, triples: &[[&str; 3]]) -> Message {
        self.ask(
            "REMOVE",
            &graph("remove_graph", "RDF-M3", &triple_list(triples)),
        )
    }

    #[track_caller]
    pub(super) fn query(&self, triples: &[[&str; 3]]) -> Vec<String> {
        self.ask("QUERY", &patterns(triples))
            .success()
            .triples("results")
    }

    /// As the older Python client does, closes its half although it goes on listening.
    #[track_caller]
    pub(super) fn subscribe(&self, question: &str) -> (Line, Message) {
        let mut line = self.connect();
        line.send(self.request("SUBSCRIBE", question));
        line.0.shutdown(Shutdown::Write).unwrap();
        let confirm = line.receive().success();
        (line, confirm)
    }
}

pub(super) struct Line(pub TcpStream);

impl Line {
    pub(super) fn send(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.write_all(bytes.as_ref()).unwrap();
    }

    /// Reads up to a closing tag and no further.
    #[track_caller]
    pub(super) fn receive(&mut self) -> Message {
        let mut bytes = Vec::new();
        while !bytes.ends_with(END.as_bytes()) {
            let mut byte = [0];
            self.0.read_exact(&mut byte).unwrap();
            bytes.extend(byte);
        }
        Message::new(String::from_utf8(bytes).unwrap())
    }

    /// What comes until the server closes the connection.
    #[track_caller]
    pub(super) fn rest(&mut self) -> String {
        let mut text = String::new();
        self.0.read_to_string(&mut text).unwrap();
        text
    }
}

#[derive(Debug)]
pub(super) struct Message(pub String);

pub(super) fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    let found = text
        .split_once(start)
        .and_then(|(_, rest)| rest.split_once(end));
    found.unwrap_or_else(|| panic!("no {start} in {text}")).0
}

impl Message {
    fn new(text: String) -> Self {
        assert!(text.is_ascii() && !text.contains(['\n', '\r']), "{text:?}");
        assert!(text.trim_start().starts_with("<SSAP_message>"), "{text:?}");
        Self(text)
    }

    pub(super) fn field(&self, name: &str) -> &str {
        between(&self.0, &format!("<{name}>"), "</")
    }

    pub(super) fn parameter(&self, name: &str) -> &str {
        between(
            &self.0,
            &format!("<parameter name=\"{name}\">"),
            "</parameter>",
        )
    }

    #[track_caller]
    pub(super) fn success(self) -> Self {
        assert_eq!(self.parameter("status"), "m3:Success", "{self:?}");
        self
    }

    #[track_caller]
    pub(super) fn refused(&self, status: &str, cause: &str) {
        assert_eq!(self.parameter("status"), format!("m3:{status}"), "{self:?}");
        assert!(self.parameter("reason").contains(cause), "{self:?}");
    }

    /// The triples of a parameter in order, in the notation of [`triple_list`] and still escaped.
    pub(super) fn triples(&self, name: &str) -> Vec<String> {
        let list = between(self.parameter(name), "<triple_list>", "</triple_list>");
        let read = |triple| {
            let subject = between(triple, "<subject type=\"uri\">", "</subject>");
            let predicate = between(triple, "<predicate>", "</predicate>");
            let object = between(triple, "<object type=\"", "</object>");
            let object = object
                .replacen("uri\">", "", 1)
                .replacen("literal\">", "'", 1);
            format!("{subject} {predicate} {object}")
        };
        let mut triples = Vec::from_iter(list.split_terminator("</triple>").map(read));
        triples.sort();
        triples
    }
}
