//! Reads certificates and their keys.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

use crate::input;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

fn pem(path: &Path, kind: &str) -> anyhow::Result<String> {
    let text = input::read(path)?;
    ensure!(
        text.contains(&format!("{kind}-----")),
        "{} holds no {} in PEM form",
        path.display(),
        kind.to_lowercase()
    );
    Ok(text)
}

fn identity((certificate, key): (&Path, &Path)) -> anyhow::Result<Identity> {
    Ok(Identity::from_pem(pem(certificate, "CERTIFICATE")?, pem(key, "PRIVATE KEY")?))
}

fn authority(path: &Path) -> anyhow::Result<Certificate> {
    Ok(Certificate::from_pem(pem(path, "CERTIFICATE")?))
}

fn certificates(path: &Path) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let all = CertificateDer::pem_slice_iter(pem(path, "CERTIFICATE")?.as_bytes())
        .collect::<Result<_, _>>();
    all.with_context(|| path.display().to_string())
}

/// With an authority for `callers`, each of them needs a certificate.
pub fn server((chain, key): (&Path, &Path), callers: Option<&Path>) -> anyhow::Result<TlsAcceptor> {
    let configure = || {
        #[allow(
            deprecated,
            reason = "the provider with post-quantum key exchange needs cmake to build"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = ServerConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()?;
        let mut trusted = RootCertStore::empty();
        for authority in callers.map(certificates).transpose()?.into_iter().flatten() {
            trusted.add(authority)?;
        }
        let config = match callers {
            Some(_) => config.with_client_cert_verifier(
                WebPkiClientVerifier::builder_with_provider(trusted.into(), provider).build()?,
            ),
            None => config.with_no_client_auth(),
        };
        let key = PrivateKeyDer::from_pem_slice(pem(key, "PRIVATE KEY")?.as_bytes())?;
        let mut config = config.with_single_cert(certificates(chain)?, key)?;
        config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        anyhow::Ok(Arc::new(config).into())
    };
    configure()
        .with_context(|| format!("cannot serve TLS with {} and {}", chain.display(), key.display()))
}

/// Without a `trusted` authority, the system's are trusted.
pub fn client(
    trusted: Option<&Path>,
    own: Option<(&Path, &Path)>,
) -> anyhow::Result<ClientTlsConfig> {
    let config = ClientTlsConfig::new().timeout(HANDSHAKE_TIMEOUT);
    let config = if let Some(path) = trusted {
        config.ca_certificate(authority(path)?)
    } else {
        config.with_native_roots()
    };
    let config = if let Some(own) = own { config.identity(identity(own)?) } else { config };
    // This finds a key that is not the certificate's now, and not at some later connection.
    Endpoint::from_static("https://localhost")
        .tls_config(config.clone())
        .context("cannot use TLS")?;
    Ok(config)
}
