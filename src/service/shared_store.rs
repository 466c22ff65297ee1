use std::sync::{Arc, Mutex, PoisonError};

use crate::store::Store;

/// One connection for all tasks, used off the threads that keep time.
#[derive(Clone)]
pub struct SharedStore(Arc<Mutex<Store>>, Arc<tokio::sync::Mutex<()>>);

impl SharedStore {
    pub fn new(store: Store) -> Self {
        Self(Arc::new(Mutex::new(store)), Arc::default())
    }

    pub async fn with<T: Send + 'static>(&self, work: impl FnOnce(&Store) -> T + Send + 'static) -> T {
        // Tasks queue here, so that a thousand of them do not each hold a thread.
        let _turn = self.1.lock().await;
        let store = self.0.clone();
        blocking(move || work(&store.lock().unwrap_or_else(PoisonError::into_inner))).await
    }
}

pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await {
        Ok(value) => value,
        Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
        // The runtime is shutting down, and will drop this task too.
        Err(_) => std::future::pending().await,
    }
}
