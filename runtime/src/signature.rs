//! Ed25519 signatures on bundles.

use crate::{Bundle, Error};
use camvm_vm::BundleError;
use camvm_vm::format::envelope::{Envelope, seal};
use ed25519_dalek::pkcs8::spki::der::pem::LineEnding;
use ed25519_dalek::pkcs8::{
    DecodePrivateKey, DecodePublicKey, EncodePrivateKey, EncodePublicKey, KeypairBytes,
};
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};

/// What is signed. The prefix keeps a signature made for something else from passing here.
fn message(digest: &[u8; 32]) -> Vec<u8> {
    [&b"camvm bundle\0"[..], digest].concat()
}

/// The key that a host checks bundles with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicKey(VerifyingKey);

impl PublicKey {
    /// Reads a `PUBLIC KEY` block, as `camvm keygen` and OpenSSL write it.
    pub fn from_pem(text: &str) -> Result<Self, Error> {
        VerifyingKey::from_public_key_pem(text.trim()).map(Self).map_err(|_| Error::Key("public"))
    }

    /// The key as a `PUBLIC KEY` block.
    pub fn to_pem(&self) -> Result<String, Error> {
        self.0.to_public_key_pem(LineEnding::LF).map_err(|_| Error::Key("public"))
    }

    /// Succeeds only if this key's secret half signed the bundle.
    pub fn verify(&self, bundle: &Bundle) -> Result<(), Error> {
        self.verify_digest(&bundle.digest(), bundle.signature())
    }

    /// The same for a bundle of any format, without opening its tables.
    #[doc(hidden)]
    pub fn verify_envelope(&self, envelope: &Envelope<'_>) -> Result<(), Error> {
        self.verify_digest(&envelope.digest, envelope.signature())
    }

    fn verify_digest(&self, digest: &[u8; 32], signature: Option<[u8; 64]>) -> Result<(), Error> {
        self.0
            .verify_strict(&message(digest), &Signature::from_bytes(&signature.ok_or(Error::Unsigned)?))
            .map_err(|_| Error::WrongSignature)
    }
}

/// The key that bundles are signed with. Hosts never need it.
#[derive(Clone, Debug)]
pub struct SecretKey(SigningKey);

impl SecretKey {
    /// A new key from the system's randomness.
    pub fn generate() -> Result<Self, Error> {
        let mut seed = [0; 32];
        getrandom::fill(&mut seed).map_err(std::io::Error::from)?;
        Ok(Self(SigningKey::from_bytes(&seed)))
    }

    /// Reads a `PRIVATE KEY` block, as `camvm keygen` and OpenSSL write it.
    pub fn from_pem(text: &str) -> Result<Self, Error> {
        SigningKey::from_pkcs8_pem(text.trim()).map(Self).map_err(|_| Error::Key("secret"))
    }

    /// The key as a `PRIVATE KEY` block.
    pub fn to_pem(&self) -> Result<String, Error> {
        // Without the public half, which is the form that OpenSSL reads.
        let pair = KeypairBytes { secret_key: self.0.to_bytes(), public_key: None };
        pair.to_pkcs8_pem(LineEnding::LF).map(|pem| pem.to_string()).map_err(|_| Error::Key("secret"))
    }

    /// Its public half.
    pub fn public_key(&self) -> PublicKey {
        PublicKey(self.0.verifying_key())
    }

    /// Signs a bundle's bytes in place, replacing any earlier signature.
    pub fn sign(&self, bundle: &mut [u8]) -> Result<(), Error> {
        // Sealing would give damaged bytes a good checksum.
        Envelope::open(bundle)?;
        Ok(seal(bundle, |digest| self.0.sign(&message(digest)).to_bytes()).ok_or(BundleError::NotABundle)?)
    }
}
