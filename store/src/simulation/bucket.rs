//! The simulated bucket, as one process sees it through its network path.

use std::fmt;
use std::ops::Bound;
use std::time::{Duration, UNIX_EPOCH};

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use object_store::path::Path;
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, GetResultPayload, ListResult, MultipartUpload,
    ObjectMeta, ObjectStore, PutMode, PutMultipartOptions, PutOptions, PutPayload, PutResult,
    Result,
};
use rand::Rng;

use super::network::NetworkPath;
use super::world::{Flaw, World};

pub struct Bucket {
    pub network: NetworkPath,
}

impl fmt::Display for Bucket {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("the simulated bucket")
    }
}

impl fmt::Debug for Bucket {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

fn failure(cause: &str) -> Error {
    Error::Generic { store: "simulated", source: cause.into() }
}

fn answered<T>(answer: Option<T>) -> Result<T> {
    answer.ok_or_else(|| failure("the connection broke"))
}

fn meta(path: &str, (contents, written): &(Bytes, u64)) -> ObjectMeta {
    ObjectMeta {
        location: Path::parse(path).unwrap(),
        last_modified: (UNIX_EPOCH + Duration::from_millis(*written)).into(),
        size: contents.len() as u64,
        e_tag: None,
        version: None,
    }
}

/// Some objects below `prefix` that come `after` a path, and whether there are more.
fn page(world: &mut World, prefix: &str, after: &str) -> (Vec<ObjectMeta>, bool) {
    let size = world.random.random_range(2..40);
    let later = world.objects.range::<str, _>((Bound::Excluded(after), Bound::Unbounded));
    let mut below = later.take_while(|(path, _)| path.starts_with(prefix));
    let page = below.by_ref().take(size).map(|(path, object)| meta(path, object)).collect();
    (page, below.next().is_some())
}

#[async_trait]
impl ObjectStore for Bucket {
    async fn put_opts(
        &self,
        path: &Path,
        payload: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        let name = path.to_string();
        let contents = Bytes::from(payload);
        let must_be_absent = matches!(options.mode, PutMode::Create);
        let put = move |world: &mut World| {
            let is_private = world.flaw == Some(Flaw::OwnFirstNumber) && name.ends_with("/first");
            let is_refused = must_be_absent && !is_private && world.objects.contains_key(&name);
            if !is_refused {
                world.put(&name, contents.clone());
            }
            is_refused
        };
        // Few requests create a manifest, and those are where a fault matters most.
        let risk = if must_be_absent && !path.as_ref().ends_with(".lease") { 15.0 } else { 1.0 };
        if answered(self.network.call_at_risk(risk, put).await)? {
            return Err(Error::AlreadyExists {
                path: path.to_string(),
                source: "it exists".into(),
            });
        }
        Ok(PutResult { e_tag: None, version: None, extensions: Default::default() })
    }

    async fn get_opts(&self, path: &Path, _: GetOptions) -> Result<GetResult> {
        let name = path.to_string();
        let get = move |world: &mut World| world.objects.get(&name).cloned();
        let Some(object) = answered(self.network.call(get).await)? else {
            return Err(Error::NotFound { path: path.to_string(), source: "it is absent".into() });
        };
        let meta = meta(path.as_ref(), &object);
        let (contents, _) = object;
        Ok(GetResult {
            meta,
            range: 0..contents.len() as u64,
            payload: GetResultPayload::Stream(stream::iter([Ok(contents)]).boxed()),
            attributes: Default::default(),
            extensions: Default::default(),
        })
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        let network = self.network.clone();
        let delete = move |path: Path| {
            let name = path.to_string();
            let deleted = network.call(move |world| world.delete(&name));
            async { answered(deleted.await).map(|()| path) }
        };
        paths.and_then(delete).boxed()
    }

    /// Each page is a request of its own, so a listing need not show the bucket of any one moment.
    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        let network = self.network.clone();
        let prefix = format!("{}/", prefix.map(Path::as_ref).unwrap_or_default());
        let pages = stream::try_unfold(Some(prefix.clone()), move |after| {
            let prefix = prefix.clone();
            let listed = after.map(|after| network.call(move |world| page(world, &prefix, &after)));
            async {
                let Some(listed) = listed else { return Ok(None) };
                let (page, has_more) = answered(listed.await)?;
                let after = page.last().filter(|_| has_more).map(|last| last.location.to_string());
                Ok::<_, Error>(Some((stream::iter(page).map(Ok), after)))
            }
        });
        pages.try_flatten().boxed()
    }

    async fn put_multipart_opts(
        &self,
        _: &Path,
        _: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        Err(failure("no simulated file is that large"))
    }

    async fn list_with_delimiter(&self, _: Option<&Path>) -> Result<ListResult> {
        Err(failure("the store never lists by folder"))
    }

    async fn copy_opts(&self, _: &Path, _: &Path, _: CopyOptions) -> Result<()> {
        Err(failure("the store never copies"))
    }
}
