//! One direction of a link, or an operator's connection: a TCP stream under Noise XK.
//!
//! The sender dials and knows whose key it expects; the receiver learns the sender's key and looks it
//! up among the members. Noise messages are at most 64 KB, so ours are a stream cut into such chunks.

use std::io;

use bytes::{Buf, Bytes, BytesMut};
use futures_util::{SinkExt, StreamExt};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use snow::{Builder, HandshakeState, TransportState};
use tokio::net::TcpStream;
use tokio_util::codec::{Decoder, Framed, LengthDelimitedCodec};

use crate::codec;
use crate::crypto::{Hash, ReplicaId};

const PATTERN: &str = "Noise_XK_25519_AESGCM_SHA256";
/// The codec reserves whatever length is claimed, so a stranger may claim only this.
const MAX_HANDSHAKE_LEN: usize = 128;
const MAX_CHUNK_LEN: usize = 65_535;
const TAG_LEN: usize = 16;

/// An X25519 key, secret or public.
pub type LinkKey = [u8; 32];

/// What one replica needs to prove who it is and to know its peers.
#[derive(Clone, Serialize, Deserialize)]
pub struct LinkKeys {
    pub secret: LinkKey,
    /// Each replica's, and last the operator's.
    pub members: Vec<LinkKey>,
}

fn builder() -> Builder<'static> {
    Builder::new(PATTERN.parse().expect("the pattern is valid"))
}

impl LinkKeys {
    /// Fresh keys for each of `n` replicas and then the operator, from the operating system's randomness.
    pub fn generate(n: usize) -> io::Result<Vec<Self>> {
        let pair = |_| {
            let pair = builder().generate_keypair().map_err(io::Error::other)?;
            let key = |bytes: &[u8]| LinkKey::try_from(bytes).map_err(io::Error::other);
            Ok((key(&pair.private)?, key(&pair.public)?))
        };
        let (secrets, members): (Vec<_>, Vec<_>) = (0..=n).map(pair).collect::<io::Result<_>>()?;
        Ok(secrets.into_iter().map(|secret| Self { secret, members: members.clone() }).collect())
    }

    fn handshake(
        &self,
        cluster: &Hash,
        peer: Option<&LinkKey>,
    ) -> Result<HandshakeState, snow::Error> {
        let builder = builder().local_private_key(&self.secret)?.prologue(&cluster.0)?;
        match peer {
            Some(peer) => builder.remote_public_key(peer)?.build_initiator(),
            None => builder.build_responder(),
        }
    }
}

/// What a member wants of a connection. It says so in the handshake, where earlier releases say nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A replica sends its messages, and the operator gives commands.
    Usual,
    /// A replica reads the log, to fill a gap in its own.
    ReadLog,
}

pub struct Channel {
    pub purpose: Purpose,
    chunks: Framed<TcpStream, LengthDelimitedCodec>,
    cipher: TransportState,
    plain: BytesMut,
    messages: LengthDelimitedCodec,
}

impl Channel {
    pub async fn dial(
        stream: TcpStream,
        keys: &LinkKeys,
        cluster: Hash,
        peer: ReplicaId,
    ) -> io::Result<Self> {
        Self::dial_for(Purpose::Usual, stream, keys, cluster, peer).await
    }

    pub async fn dial_for(
        purpose: Purpose,
        stream: TcpStream,
        keys: &LinkKeys,
        cluster: Hash,
        peer: ReplicaId,
    ) -> io::Result<Self> {
        let state = keys.handshake(&cluster, Some(&keys.members[usize::from(peer)]));
        Self::establish(stream, state.map_err(io::Error::other)?, purpose).await
    }

    /// Also says which member is on the other end.
    pub async fn accept(
        stream: TcpStream,
        keys: &LinkKeys,
        cluster: Hash,
        max_message_len: usize,
    ) -> io::Result<(ReplicaId, Self)> {
        let state = keys.handshake(&cluster, None).map_err(io::Error::other)?;
        let mut channel = Self::establish(stream, state, Purpose::Usual).await?;
        let theirs = channel.cipher.get_remote_static();
        let member = keys.members.iter().position(|key| Some(&key[..]) == theirs);
        let member = member.ok_or_else(|| {
            io::Error::new(
                io::ErrorKind::PermissionDenied,
                "its key is neither a member's nor the operator's",
            )
        })?;
        channel.chunks.codec_mut().set_max_frame_length(MAX_CHUNK_LEN);
        channel.messages.set_max_frame_length(max_message_len);
        Ok((member as ReplicaId, channel))
    }

    async fn establish(
        stream: TcpStream,
        mut state: HandshakeState,
        mut purpose: Purpose,
    ) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        // A host that vanishes sends no reset, and TCP alone would try for a quarter of an hour.
        #[cfg(target_os = "linux")]
        if !stream.peer_addr()?.ip().is_loopback() {
            socket2::SockRef::from(&stream)
                .set_tcp_user_timeout(Some(std::time::Duration::from_secs(10)))?;
        }
        let mut codec = LengthDelimitedCodec::builder();
        let codec =
            codec.length_field_type::<u16>().max_frame_length(MAX_HANDSHAKE_LEN).new_codec();
        let mut chunks = Framed::with_capacity(stream, codec, 1024);
        let mut buffer = [0; MAX_HANDSHAKE_LEN];
        while !state.is_handshake_finished() {
            if state.is_my_turn() {
                let says_purpose = state.is_initiator() && purpose == Purpose::ReadLog;
                let payload: &[u8] = if says_purpose { &[1] } else { &[] };
                let len = state.write_message(payload, &mut buffer).map_err(io::Error::other)?;
                chunks.send(Bytes::copy_from_slice(&buffer[..len])).await?;
            } else {
                let chunk = chunks.next().await.ok_or(io::ErrorKind::UnexpectedEof)??;
                let len = state.read_message(&chunk, &mut buffer).map_err(io::Error::other)?;
                if buffer[..len] == [1] {
                    purpose = Purpose::ReadLog;
                }
            }
        }
        if state.is_initiator() {
            chunks.codec_mut().set_max_frame_length(MAX_CHUNK_LEN);
        }
        let cipher = state.into_transport_mode().map_err(io::Error::other)?;
        Ok(Self {
            purpose,
            chunks,
            cipher,
            plain: BytesMut::new(),
            messages: LengthDelimitedCodec::new(),
        })
    }

    /// Sends messages, each with the time in microseconds at which it is due, in as few writes as fit.
    /// If it is cancelled while the peer is not reading, the channel is spoilt and the peer will hang up.
    pub async fn send(&mut self, messages: &[(u64, Bytes)]) -> io::Result<()> {
        const ROOM: usize = MAX_CHUNK_LEN - TAG_LEN;
        let mut chunk = Vec::new();
        for (due, message) in messages {
            let len = (size_of::<u64>() + message.len()) as u32;
            for mut rest in [&len.to_be_bytes()[..], &due.to_be_bytes(), message] {
                while !rest.is_empty() {
                    let (fitting, left) = rest.split_at(rest.len().min(ROOM - chunk.len()));
                    chunk.extend_from_slice(fitting);
                    rest = left;
                    if chunk.len() == ROOM {
                        self.feed(&mut chunk).await?;
                    }
                }
            }
        }
        if !chunk.is_empty() {
            self.feed(&mut chunk).await?;
        }
        SinkExt::<Bytes>::flush(&mut self.chunks).await
    }

    async fn feed(&mut self, chunk: &mut Vec<u8>) -> io::Result<()> {
        let mut sealed = vec![0; chunk.len() + TAG_LEN];
        self.cipher.write_message(chunk, &mut sealed).map_err(io::Error::other)?;
        chunk.clear();
        self.chunks.feed(Bytes::from(sealed)).await
    }

    /// The receiver never speaks after the handshake, so anything from it means the link is gone.
    pub async fn closed(&mut self) {
        self.chunks.next().await;
    }

    /// Sends one value, as operators and the replicas that answer them do.
    pub async fn tell(&mut self, value: &impl Serialize) -> io::Result<()> {
        self.send(&[(0, codec::encode(value).into())]).await
    }

    pub async fn hear<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        codec::decode(&self.receive().await?.1).map_err(io::Error::other)
    }

    /// It may be cancelled and called again without loss.
    pub async fn receive(&mut self) -> io::Result<(u64, BytesMut)> {
        loop {
            if let Some(mut frame) = self.messages.decode(&mut self.plain)? {
                // Or each of n * n links would keep a buffer the size of the largest block.
                if frame.len() > MAX_CHUNK_LEN {
                    self.plain = BytesMut::from(&self.plain[..]);
                }
                return Ok((frame.try_get_u64()?, frame));
            }
            let chunk = self.chunks.next().await.ok_or(io::ErrorKind::UnexpectedEof)??;
            let start = self.plain.len();
            self.plain.resize(start + chunk.len(), 0);
            let len = self
                .cipher
                .read_message(&chunk, &mut self.plain[start..])
                .map_err(io::Error::other)?;
            self.plain.truncate(start + len);
        }
    }
}
