//! Paging cursors. A cursor holds a place in a list, which may be somebody's name, and travels in URLs,
//! which proxies log. So it is encrypted, with the query that it belongs to as associated data.

use anyhow::anyhow;
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD as BASE64};
use ring::{
    aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey},
    hmac,
};
use serde::{Serialize, de::DeserializeOwned};

pub struct CursorKey {
    cipher: LessSafeKey,
    nonces: hmac::Key,
    /// A core of format 1 signs its cursors and does not encrypt them.
    signatures: hmac::Key,
}

impl CursorKey {
    /// Keys of their own keep a cursor from ever passing as a token.
    pub fn derive(secret: &[u8]) -> anyhow::Result<Self> {
        let derived = |purpose: &str| hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret), purpose.as_bytes());
        let cipher = UnboundKey::new(&CHACHA20_POLY1305, derived("cursor cipher").as_ref());
        Ok(Self {
            cipher: LessSafeKey::new(cipher.map_err(|_| anyhow!("cannot derive the key of cursors"))?),
            nonces: hmac::Key::new(hmac::HMAC_SHA256, derived("cursor nonces").as_ref()),
            signatures: hmac::Key::new(hmac::HMAC_SHA256, derived("cursors").as_ref()),
        })
    }

    /// The nonce and the ciphertext, in base64. The nonce is a keyed hash of the content, so the same page
    /// always has the same cursor.
    pub fn seal(&self, query: &impl Serialize, place: &impl Serialize) -> Option<String> {
        let digest = hmac::sign(&self.nonces, &serde_json::to_vec(&(query, place)).ok()?);
        let nonce: [u8; NONCE_LEN] = *digest.as_ref().first_chunk()?;
        let query = Aad::from(serde_json::to_vec(query).ok()?);
        let mut sealed = serde_json::to_vec(place).ok()?;
        self.cipher.seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), query, &mut sealed).ok()?;
        Some(BASE64.encode([&nonce[..], &sealed].concat()))
    }

    pub fn open<T: DeserializeOwned>(&self, query: &impl Serialize, cursor: &str) -> Option<T> {
        if let Some((place, signature)) = cursor.split_once('.') {
            return self.open_signed(query, place, signature);
        }
        let mut bytes = BASE64.decode(cursor).ok()?;
        let (nonce, sealed) = bytes.split_first_chunk_mut()?;
        let query = Aad::from(serde_json::to_vec(query).ok()?);
        let place = self.cipher.open_in_place(Nonce::assume_unique_for_key(*nonce), query, sealed).ok()?;
        serde_json::from_slice(place).ok()
    }

    fn open_signed<T: DeserializeOwned>(&self, query: &impl Serialize, place: &str, signature: &str) -> Option<T> {
        let message = serde_json::to_vec(&(query, place)).ok()?;
        hmac::verify(&self.signatures, &message, &BASE64.decode(signature).ok()?).ok()?;
        serde_json::from_slice(&BASE64.decode(place).ok()?).ok()
    }
}
