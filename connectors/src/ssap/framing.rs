//! Finds where messages end. They have no length, so that is at their closing tag.

use super::reply::{Refusal, Status};

/// What opens a stretch that is not searched for tags, and what closes it.
const STRETCHES: [Stretch; 3] = [
    Stretch::new(b"<![CDATA[", b"]]>", false),
    Stretch::new(b"<!--", b"-->", false),
    Stretch::new(b"</SSAP_message", b">", true),
];

#[derive(Clone, Copy)]
struct Stretch {
    opening: &'static [u8],
    closing: &'static [u8],
    ends_message: bool,
}

impl Stretch {
    const fn new(opening: &'static [u8], closing: &'static [u8], ends_message: bool) -> Self {
        Self {
            opening,
            closing,
            ends_message,
        }
    }
}

/// Looks at each byte once, however the input is split.
#[derive(Default)]
pub(super) struct Framer {
    buffer: Vec<u8>,
    scanned: usize,
    within: Option<Stretch>,
}

impl Framer {
    pub(super) fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// After [`Framer::next_message`] has given `None`, the start of the next message.
    pub(super) fn unfinished(&self) -> &[u8] {
        &self.buffer
    }

    /// An error means that the input is not SSAP, and is final.
    pub(super) fn next_message(&mut self) -> Result<Option<Vec<u8>>, Refusal> {
        if self.scanned == 0 {
            // Clients put spaces, a C string's end or a byte order mark between messages.
            let is_filler = |byte: &&u8| b" \t\r\n\0\xef\xbb\xbf".contains(byte);
            let filler = self.buffer.iter().take_while(is_filler).count();
            self.buffer.drain(..filler);
            // Or a web page could send a message in the body of an HTTP request.
            if self.buffer.first().is_some_and(|first| *first != b'<') {
                let reason = "this port speaks SSAP, whose messages start with <SSAP_message>";
                return Err(Refusal::new(Status::Syntax, reason));
            }
        }
        while self.scanned < self.buffer.len() {
            let rest = &self.buffer[self.scanned..];
            match self.within {
                Some(stretch) if rest.starts_with(stretch.closing) => {
                    self.scanned += stretch.closing.len();
                    self.within = None;
                    if stretch.ends_message {
                        let later = self.buffer.split_off(std::mem::take(&mut self.scanned));
                        return Ok(Some(std::mem::replace(&mut self.buffer, later)));
                    }
                }
                Some(stretch) if stretch.closing.starts_with(rest) => break,
                None if rest[0] == b'<' => {
                    self.within = STRETCHES
                        .into_iter()
                        .find(|it| rest.starts_with(it.opening));
                    let may_open = |it: &Stretch| it.opening.starts_with(rest);
                    if self.within.is_none() && STRETCHES.iter().any(may_open) {
                        break;
                    }
                    self.scanned += self.within.map_or(1, |stretch| stretch.opening.len());
                }
                _ => self.scanned += 1,
            }
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_are_found_however_the_input_is_split() {
        let messages = [
            "<SSAP_message><a><![CDATA[</SSAP_message>]]]></a></SSAP_message>",
            "<?xml version='1.0'?><SSAP_message><!-- </SSAP_message> --></SSAP_message\n>",
            "<SSAP_message></SSAP_message>",
        ];
        let input = format!("\u{feff}{} \0", messages.join("\r\n"));
        for size in 1..=input.len() {
            let mut framer = Framer::default();
            let mut found = Vec::new();
            for chunk in input.as_bytes().chunks(size) {
                framer.push(chunk);
                while let Some(message) = framer.next_message().unwrap() {
                    found.push(String::from_utf8(message).unwrap());
                }
            }
            assert_eq!(found, messages);
            assert!(framer.unfinished().is_empty());
        }
    }
}
