//! An encrypted and authenticated channel: a TCP stream under Noise XK. It carries one direction of
//! a link, or an operator's connection.
//!
//! The end that dials knows whose key to expect. The end that accepts learns the other's key and
//! looks it up among the cluster's keys. A Noise message holds at most 64 KB, so our messages
//! form a stream that is cut into chunks of that size.

use std::io;
use std::time::Duration;

use bytes::{Buf, Bytes, BytesMut};
use futures_util::{SinkExt, StreamExt};
use serde::Serialize;
use serde::de::DeserializeOwned;
use snow::{HandshakeState, TransportState};
use socket2::{SockRef, TcpKeepalive};
use tokio::net::TcpStream;
use tokio_util::codec::{Decoder, Framed, LengthDelimitedCodec};

use super::{LinkKeys, Version};
use crate::codec;
use crate::crypto::{Hash, ReplicaId};

/// The longest handshake message. The codec reserves memory for whatever length is claimed, so a
/// stranger may claim only this much.
const MAX_HANDSHAKE_LEN: usize = 128;
/// The longest message that Noise allows.
const MAX_CHUNK_LEN: usize = 65_535;
/// The bytes of authentication that encryption adds to a chunk.
const TAG_LEN: usize = 16;
/// The size that a connection's buffers start with. It is small because there are `n * n` links.
const INITIAL_BUFFER_LEN: usize = 1024;
/// The handshake payload that stands for [`Purpose::ReadLog`].
const READ_LOG_PAYLOAD: &[u8] = &[1];
/// How long a handshake may take. In unit tests it is an hour, so that a timeout cannot close a
/// connection in place of the guard that is being tested.
pub const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(if cfg!(test) { 3600 } else { 20 });

/// What the dialling end wants of a connection. `ReadLog` is announced in the handshake's first
/// message, and an empty payload there means `Usual`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A replica sends its messages, and the operator gives commands.
    Usual,
    /// A replica reads the log, to fill a gap in its own.
    ReadLog,
}

/// Has the system close `stream` if the other host vanishes, which sends no reset.
///
/// The accepting end of a link only receives, so it can use keepalive probes, and knows within 11
/// s. The dialling end needs a long timeout, since that also cuts off a live peer that is slow to
/// read. It usually learns of the loss sooner, from the link in the other direction.
fn detect_dead_host(stream: &TcpStream, has_dialled: bool) -> io::Result<()> {
    let socket = SockRef::from(stream);
    if has_dialled {
        #[cfg(target_os = "linux")]
        socket.set_tcp_user_timeout(Some(Duration::from_secs(120)))?;
        return Ok(());
    }
    let probing = TcpKeepalive::new().with_time(Duration::from_secs(5));
    socket.set_tcp_keepalive(&probing.with_interval(Duration::from_secs(1)).with_retries(6))
}

/// A connection whose handshake is complete.
pub struct Channel {
    pub purpose: Purpose,
    /// The version that the other end has stated. The first two releases state none.
    pub version: Option<Version>,
    /// The encrypted chunks on the wire.
    chunks: Framed<TcpStream, LengthDelimitedCodec>,
    cipher: TransportState,
    /// Decrypted bytes that have not been returned as a message yet.
    plaintext: BytesMut,
    /// Cuts `plaintext` into messages.
    messages: LengthDelimitedCodec,
}

impl Channel {
    /// Does the handshake as the dialling end, for [`Purpose::Usual`].
    pub async fn dial(
        stream: TcpStream,
        keys: &LinkKeys,
        cluster: Hash,
        peer: ReplicaId,
    ) -> io::Result<Self> {
        Self::dial_for(Purpose::Usual, stream, keys, cluster, peer).await
    }

    /// Does the handshake as the dialling end. It fails unless the other end has `peer`'s key.
    pub async fn dial_for(
        purpose: Purpose,
        stream: TcpStream,
        keys: &LinkKeys,
        cluster: Hash,
        peer: ReplicaId,
    ) -> io::Result<Self> {
        let state = keys.handshake(&cluster, Some(&keys.public[usize::from(peer)]));
        let state = state.map_err(io::Error::other)?;
        let own = Version::OWN.to_payload();
        let established = Self::establish(stream, state, purpose, &own).await;
        // An end with another key or another identity just hangs up, so no more is known than this.
        established.map_err(|_| {
            io::Error::other(
                "it did not answer as this cluster's replica, and may be of another deployment",
            )
        })
    }

    /// Does the handshake as the accepting end, and returns the other end's index in `keys.public`
    /// with the channel. The operator's index is `n`.
    pub async fn accept(
        stream: TcpStream,
        keys: &LinkKeys,
        cluster: Hash,
        max_message_len: usize,
    ) -> io::Result<(ReplicaId, Self)> {
        let state = keys.handshake(&cluster, None).map_err(io::Error::other)?;
        let mut channel =
            Self::establish(stream, state, Purpose::Usual, &Version::OWN.to_payload()).await?;
        let theirs = channel.cipher.get_remote_static();
        let index = keys.public.iter().position(|key| Some(&key[..]) == theirs);
        let index = index.ok_or_else(|| {
            io::Error::new(
                io::ErrorKind::PermissionDenied,
                "its key is neither a member's nor the operator's",
            )
        })?;
        channel.chunks.codec_mut().set_max_frame_length(MAX_CHUNK_LEN);
        channel.messages.set_max_frame_length(max_message_len);
        Ok((index as ReplicaId, channel))
    }

    /// Does the handshake as another release does, with `stated` in place of our version.
    /// It dials if a `peer` is given, and accepts otherwise.
    #[cfg(test)]
    pub async fn of_other_release(
        stream: TcpStream,
        keys: &LinkKeys,
        cluster: Hash,
        peer: Option<&super::LinkKey>,
        stated: &[u8],
    ) -> Self {
        let state = keys.handshake(&cluster, peer).unwrap();
        Self::establish(stream, state, Purpose::Usual, stated).await.unwrap()
    }

    /// Exchanges the handshake's three messages, at either end. The first has the purpose as its
    /// payload, and the other two have their sender's version.
    async fn establish(
        stream: TcpStream,
        mut state: HandshakeState,
        mut purpose: Purpose,
        own_version: &[u8],
    ) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        if !stream.peer_addr()?.ip().to_canonical().is_loopback() {
            detect_dead_host(&stream, state.is_initiator())?;
        }
        let mut codec = LengthDelimitedCodec::builder();
        let codec =
            codec.length_field_type::<u16>().max_frame_length(MAX_HANDSHAKE_LEN).new_codec();
        let mut chunks = Framed::with_capacity(stream, codec, INITIAL_BUFFER_LEN);
        let mut buffer = [0; MAX_HANDSHAKE_LEN];
        let mut version = None;
        for is_first in [true, false, false] {
            if state.is_my_turn() {
                let payload = match (is_first, purpose) {
                    (true, Purpose::Usual) => &[],
                    (true, Purpose::ReadLog) => READ_LOG_PAYLOAD,
                    (false, _) => own_version,
                };
                let len = state.write_message(payload, &mut buffer).map_err(io::Error::other)?;
                chunks.send(Bytes::copy_from_slice(&buffer[..len])).await?;
            } else {
                let chunk = chunks.next().await.ok_or(io::ErrorKind::UnexpectedEof)??;
                let len = state.read_message(&chunk, &mut buffer).map_err(io::Error::other)?;
                if !is_first {
                    version = Version::from_payload(&buffer[..len]);
                } else if &buffer[..len] == READ_LOG_PAYLOAD {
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
            version,
            chunks,
            cipher,
            plaintext: BytesMut::new(),
            messages: LengthDelimitedCodec::new(),
        })
    }

    /// Sends messages in as few writes as they fit in. Each has a stamp in microseconds that says
    /// when it is due. If the call is cancelled while the peer is not reading, the channel becomes
    /// unusable and the peer will hang up.
    pub async fn send(&mut self, messages: &[(u64, Bytes)]) -> io::Result<()> {
        const MAX_PLAINTEXT_LEN: usize = MAX_CHUNK_LEN - TAG_LEN;
        let mut chunk = Vec::new();
        for (due, message) in messages {
            let len = (size_of::<u64>() + message.len()) as u32;
            for mut rest in [&len.to_be_bytes()[..], &due.to_be_bytes(), message] {
                while !rest.is_empty() {
                    let (fitting, left) =
                        rest.split_at(rest.len().min(MAX_PLAINTEXT_LEN - chunk.len()));
                    chunk.extend_from_slice(fitting);
                    rest = left;
                    if chunk.len() == MAX_PLAINTEXT_LEN {
                        self.encrypt_and_queue(&mut chunk).await?;
                    }
                }
            }
        }
        if !chunk.is_empty() {
            self.encrypt_and_queue(&mut chunk).await?;
        }
        SinkExt::<Bytes>::flush(&mut self.chunks).await
    }

    /// Encrypts `chunk`, queues it for writing and empties it.
    async fn encrypt_and_queue(&mut self, chunk: &mut Vec<u8>) -> io::Result<()> {
        let mut sealed = vec![0; chunk.len() + TAG_LEN];
        self.cipher.write_message(chunk, &mut sealed).map_err(io::Error::other)?;
        chunk.clear();
        self.chunks.feed(Bytes::from(sealed)).await
    }

    /// Waits until the link is gone. The accepting end of a link sends nothing after the handshake,
    /// so anything that comes from it means that.
    pub async fn closed(&mut self) {
        self.chunks.next().await;
    }

    /// Sends one value, as operators and the replicas that answer them do.
    pub async fn send_value(&mut self, value: &impl Serialize) -> io::Result<()> {
        self.send(&[(0, codec::encode(value).into())]).await
    }

    /// Receives one value that was sent with [`send_value`](Self::send_value).
    pub async fn receive_value<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        let (_stamp, bytes) = self.receive().await?;
        codec::decode(&bytes).map_err(io::Error::other)
    }

    /// Receives one message and its stamp. The call may be cancelled and made again without loss.
    pub async fn receive(&mut self) -> io::Result<(u64, BytesMut)> {
        loop {
            if let Some(mut frame) = self.messages.decode(&mut self.plaintext)? {
                // Let go of the buffer after a large message. Otherwise each of the n * n links
                // would keep one the size of the largest block.
                if frame.len() > MAX_CHUNK_LEN {
                    self.plaintext = BytesMut::from(&self.plaintext[..]);
                }
                return Ok((frame.try_get_u64()?, frame));
            }
            let chunk = self.chunks.next().await.ok_or(io::ErrorKind::UnexpectedEof)??;
            let start = self.plaintext.len();
            self.plaintext.resize(start + chunk.len(), 0);
            let len = self
                .cipher
                .read_message(&chunk, &mut self.plaintext[start..])
                .map_err(io::Error::other)?;
            self.plaintext.truncate(start + len);
        }
    }
}
