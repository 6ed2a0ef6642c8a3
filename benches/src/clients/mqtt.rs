//! As much of MQTT 3.1.1 as publishing and subscribing at QoS 0 takes.

use anyhow::{Context, Result, ensure};
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

const CONNECT: u8 = 0x10;
const CONNACK: u8 = 0x20;
const PUBLISH: u8 = 0x30;
const SUBSCRIBE: u8 = 0x82;
const SUBACK: u8 = 0x90;

pub(crate) struct Connection {
    stream: BufReader<TcpStream>,
    packet: Vec<u8>,
}

fn with_length(text: &str) -> Vec<u8> {
    [&(text.len() as u16).to_be_bytes(), text.as_bytes()].concat()
}

impl Connection {
    pub(crate) async fn open(address: &str) -> Result<Self> {
        let stream = super::connect(address).await?;
        let mut connection = Self {
            stream: BufReader::with_capacity(super::READ_BUFFER_BYTES, stream),
            packet: Vec::new(),
        };
        // Protocol level 4, a clean session, no keep-alive, and a name of the broker's choosing.
        let body = [with_length("MQTT"), vec![4, 2, 0, 0], with_length("")];
        connection.send(CONNECT, &body.concat()).await?;
        let reply = connection.receive(CONNACK).await?;
        ensure!(reply == [0, 0], "the broker refused the connection");
        Ok(connection)
    }

    pub(crate) async fn subscribe(&mut self, topic: &str) -> Result<()> {
        let body = [vec![0, 1], with_length(topic), vec![0]];
        self.send(SUBSCRIBE, &body.concat()).await?;
        let reply = self.receive(SUBACK).await?;
        ensure!(reply == [0, 1, 0], "the broker refused the subscription");
        Ok(())
    }

    pub(crate) async fn publish(&mut self, topic: &str, payload: &str) -> Result<()> {
        let body = [with_length(topic), payload.into()];
        self.send(PUBLISH, &body.concat()).await
    }

    /// The payload of the next message.
    pub(crate) async fn message(&mut self) -> Result<&[u8]> {
        let packet = self.receive(PUBLISH).await?;
        let payload = packet
            .split_first_chunk()
            .and_then(|(length, rest)| rest.get(u16::from_be_bytes(*length).into()..));
        payload.context("a message is cut short")
    }

    async fn send(&mut self, kind: u8, body: &[u8]) -> Result<()> {
        let mut packet = vec![kind];
        let mut length = body.len();
        while length >= 0x80 {
            packet.push(length as u8 | 0x80);
            length >>= 7;
        }
        packet.push(length as u8);
        packet.extend_from_slice(body);
        Ok(self.stream.write_all(&packet).await?)
    }

    async fn receive(&mut self, expected: u8) -> Result<&[u8]> {
        let kind = self.stream.read_u8().await?;
        ensure!(kind == expected, "unexpected MQTT packet {kind:#x}");
        let mut length = 0;
        for shift in [0, 7, 14, 21] {
            let byte = self.stream.read_u8().await?;
            length |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                break;
            }
        }
        self.packet.resize(length, 0);
        self.stream.read_exact(&mut self.packet).await?;
        Ok(&self.packet)
    }
}
