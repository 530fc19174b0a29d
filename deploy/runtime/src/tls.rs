//! TLS for listeners and for the way to the core, from PEM files.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, ensure};
use rustls::{
    ClientConfig, RootCertStore, ServerConfig,
    crypto::CryptoProvider,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::WebPkiClientVerifier,
};

const MISMATCH: &str = "the certificate and key are not usable together";

/// Makes ring the crypto provider of every rustls client and server in the process.
pub fn install_provider() {
    // An error only means that it is installed already.
    let _ = provider().install_default();
}

#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but is the provider that SeaORM brings")]
fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// The PEM files of a listener.
#[derive(Clone)]
pub struct ServerFiles {
    pub certificate: PathBuf,
    pub key: PathBuf,
    pub client_ca: Option<PathBuf>,
}

/// With `client_ca`, a client must show a certificate that it signed.
pub fn server_config(certificate: &Path, key: &Path, client_ca: Option<&Path>) -> Result<ServerConfig> {
    let provider = Arc::new(provider());
    let builder = ServerConfig::builder_with_provider(provider.clone()).with_safe_default_protocol_versions()?;
    let builder = match client_ca {
        None => builder.with_no_client_auth(),
        Some(_) => {
            let verifier = WebPkiClientVerifier::builder_with_provider(Arc::new(authorities(client_ca)?), provider);
            builder.with_client_cert_verifier(verifier.build()?)
        }
    };
    builder.with_single_cert(certificates(certificate)?, private_key(key)?).context(MISMATCH)
}

/// Trusts `ca`, or else the system's authorities. `identity` is a certificate and its key, to show if asked.
pub fn grpc_client_config(ca: Option<&Path>, identity: Option<(&Path, &Path)>) -> Result<ClientConfig> {
    let builder = ClientConfig::builder_with_provider(Arc::new(provider())).with_safe_default_protocol_versions()?;
    let builder = builder.with_root_certificates(authorities(ca)?);
    let mut config = match identity {
        None => builder.with_no_client_auth(),
        Some((certificate, key)) => {
            builder.with_client_auth_cert(certificates(certificate)?, private_key(key)?).context(MISMATCH)?
        }
    };
    config.alpn_protocols = vec!["h2".into()];
    Ok(config)
}

/// The certificate authorities in a file, or else the system's.
fn authorities(path: Option<&Path>) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match path {
        Some(path) => certificates(path)?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    let source = path.map_or("the system's store".into(), Path::to_string_lossy);
    ensure!(!roots.is_empty(), "{source} holds no certificate authority");
    Ok(roots)
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_file(path).with_context(|| format!("reading the key {}", path.display()))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .with_context(|| format!("reading the certificates in {}", path.display()))
}
