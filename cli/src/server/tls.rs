//! Reads certificates and their keys.

use std::path::Path;
use std::time::Duration;

use anyhow::ensure;
use tonic::transport::{Certificate, ClientTlsConfig, Identity, ServerTlsConfig};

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

/// With an authority for `callers`, each of them needs a certificate.
pub fn server(own: (&Path, &Path), callers: Option<&Path>) -> anyhow::Result<ServerTlsConfig> {
    let config = ServerTlsConfig::new().identity(identity(own)?).timeout(HANDSHAKE_TIMEOUT);
    Ok(if let Some(path) = callers { config.client_ca_root(authority(path)?) } else { config })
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
    Ok(if let Some(own) = own { config.identity(identity(own)?) } else { config })
}
