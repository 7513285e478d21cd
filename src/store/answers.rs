//! Answers peers' queries from the blocks that a store keeps.

use super::{Store, StoreError, format};
use crate::consensus::{
    BATCH_BYTES, BATCH_LEN, Block, BlockId, Header, Message, Payload, Query, Round, SignedHeader,
};

/// About how many bytes a header takes in a message. It turns a budget of bytes into a number of
/// headers.
const HEADER_LEN: usize = 80;

impl Store {
    /// Reads a block's header, if the store keeps the block.
    fn header(&mut self, id: BlockId) -> Result<Option<Header>, StoreError> {
        let Some(location) = self.index.locate(id) else { return Ok(None) };
        Ok(Some(format::read_header(self.medium.as_mut(), id, location)?.0))
    }

    /// The reply to a peer's query, if the store has anything to say. It holds about `bytes` at
    /// most, unless a single block is larger.
    pub fn answer(&mut self, query: &Query, bytes: usize) -> Result<Option<Message>, StoreError> {
        let floor = self.index.floor();
        let first_wanted = match query {
            Query::Block(_) | Query::Certificates { .. } | Query::Skipped { .. } => None,
            Query::Headers { tip, .. } => Some(tip),
            Query::Payloads(ids) => ids.first(),
        };
        // The block may have been dropped for lack of room before it was finalized.
        if let Some(&wanted) = first_wanted
            && let Some(given_up) = self.index.given_up()
            && wanted.round <= given_up
            && self.index.locate(wanted).is_none()
        {
            return Ok(Some(Message::Pruned { floor: given_up + 1 }));
        }
        Ok(match query {
            Query::Block(id) => self.block(*id)?.and_then(|Block { header, seal, payload }| {
                Some(Message::Fetched(SignedHeader { header, seal: seal? }, payload))
            }),
            Query::Certificates { .. } | Query::Skipped { .. } => None,
            Query::Headers { above, .. } if *above < floor - 1 => Some(Message::Pruned { floor }),
            Query::Headers { tip, above } => {
                let headers =
                    self.headers(*tip, *above, (bytes / HEADER_LEN).clamp(1, BATCH_LEN))?;
                (!headers.is_empty()).then_some(Message::Headers(headers))
            }
            Query::Payloads(ids) if ids.first().is_some_and(|id| id.round < floor) => {
                Some(Message::Pruned { floor })
            }
            Query::Payloads(ids) => {
                let payloads = self.payloads(ids, bytes.min(BATCH_BYTES))?;
                (!payloads.is_empty()).then_some(Message::Payloads(payloads))
            }
        })
    }

    /// Reads at most `count` headers from `tip` back, until one is missing or not `above` that
    /// round.
    fn headers(
        &mut self,
        tip: BlockId,
        above: Round,
        count: usize,
    ) -> Result<Vec<Header>, StoreError> {
        let mut headers = Vec::new();
        let mut next = tip;
        while headers.len() < count
            && next.round > above
            && let Some(header) = self.header(next)?
        {
            next = header.parent();
            headers.push(header);
        }
        Ok(headers)
    }

    /// Reads the payloads of `ids` in order, until one is missing or they would exceed `limit`
    /// bytes. The first may be of any size.
    fn payloads(&mut self, ids: &[BlockId], limit: usize) -> Result<Vec<Payload>, StoreError> {
        let mut payloads = Vec::new();
        let mut bytes = 0;
        for &id in ids.iter().take(BATCH_LEN) {
            let Some(location) = self.index.locate(id) else { break };
            let (header, _) = format::read_header(self.medium.as_mut(), id, location)?;
            bytes += header.payload_len() as usize;
            if bytes > limit && !payloads.is_empty() {
                break;
            }
            payloads.push(self.read_payload(&header, location)?);
        }
        Ok(payloads)
    }
}
