//! The signals that a server heeds.

#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};

/// A future that completes once the process is asked to end.
#[cfg(unix)]
pub fn termination() -> anyhow::Result<impl Future<Output = ()>> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// A future that completes once the process is asked to end.
#[cfg(not(unix))]
pub fn termination() -> anyhow::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

/// Keeps SIGHUP from ending the process. Tools that renew certificates send SIGHUP to ask for a
/// reload, which a server does without being asked.
pub fn survive_hangup() -> anyhow::Result<()> {
    #[cfg(unix)]
    {
        let mut hangups = signal(SignalKind::hangup())?;
        tokio::spawn(async move {
            while hangups.recv().await.is_some() {
                tracing::info!("got SIGHUP; keys and certificates are read again as they change");
            }
        });
    }
    Ok(())
}
