//! The flags of a command that works either on the data itself or through a server.

use clap::Args;
use foretype_store::Access;

use crate::connection::Connection;
use crate::flags::remote::Remote;
use crate::flags::storage::Storage;

#[derive(Args)]
pub struct Target {
    #[command(flatten)]
    pub remote: Remote,
    #[command(flatten)]
    pub storage: Storage,
}

impl Target {
    /// The flags that lead another command to the same place, as a shell takes them.
    pub fn flags(&self) -> String {
        let (flag, value) = match (&self.remote.server, &self.storage.data) {
            (Some(address), _) => ("server", address.clone()),
            (None, Some(data)) => ("data", data.display().to_string()),
            (None, None) => return String::new(),
        };
        if value.chars().all(|c| c.is_alphanumeric() || "/.,:-_".contains(c)) {
            format!(" --{flag} {value}")
        } else {
            format!(" --{flag} '{}'", value.replace('\'', r"'\''"))
        }
    }

    /// A connection for reading one `collection`, or any.
    pub async fn connect_to_read(&self, collection: &Option<String>) -> anyhow::Result<Connection> {
        match &self.remote.server {
            Some(address) => self.remote.connect(address).await,
            None => {
                Connection::with_shards(self.storage.open(Access::Read).await?, collection.clone())
                    .await
            }
        }
    }

    /// A connection for the writes that must read the records first, and the collection that is `named`
    /// or else the only one.
    pub async fn connect_to_read_and_write(
        &self,
        named: Option<String>,
    ) -> anyhow::Result<(Connection, String)> {
        let connection = self.connect_to_change(Access::Write).await?;
        let collection = connection.choose_collection(named).await?;
        Ok((connection.loading(&collection).await?, collection))
    }

    /// A connection for changes. It can search only if it leads to a server.
    pub async fn connect_to_change(&self, access: Access) -> anyhow::Result<Connection> {
        match &self.remote.server {
            Some(address) => self.remote.connect(address).await,
            None => Connection::without_shards(self.storage.open_existing(access).await?).await,
        }
    }
}
