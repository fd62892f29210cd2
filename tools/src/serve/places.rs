//! A bound on open connections, under which an idle one gives way to a new one.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};

/// A connection gets this long to send its next request before it counts as idle.
const GRACE: Duration = Duration::from_millis(100);

pub struct Places {
    free: Arc<Semaphore>,
    count: u32,
    open: Mutex<HashMap<u64, Arc<Activity>>>,
    started: Instant,
    pub accepted: AtomicU64,
    pub evicted: AtomicU64,
}

#[derive(Default)]
struct Activity {
    requests_in_hand: AtomicU32,
    /// In milliseconds since `started`.
    last_used: AtomicU64,
    give_way: Notify,
}

/// One connection's place.
pub struct Place {
    places: Arc<Places>,
    number: u64,
    activity: Arc<Activity>,
    _permit: OwnedSemaphorePermit,
}

/// While this lives, its connection is not idle.
pub struct Busy(Arc<Place>);

impl Places {
    pub fn new(count: u32) -> Arc<Self> {
        Arc::new(Self {
            free: Arc::new(Semaphore::new(count as usize)),
            count,
            open: Mutex::default(),
            started: Instant::now(),
            accepted: AtomicU64::new(0),
            evicted: AtomicU64::new(0),
        })
    }

    pub fn taken(&self) -> u64 {
        u64::from(self.count) - self.free.available_permits() as u64
    }

    fn now(&self) -> u64 {
        self.started.elapsed().as_millis() as u64
    }

    fn open(&self) -> MutexGuard<'_, HashMap<u64, Arc<Activity>>> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits only while every connection is in use.
    pub async fn take(self: &Arc<Self>) -> Arc<Place> {
        let permit = loop {
            if self.free.available_permits() == 0 {
                self.evict();
            }
            if let Ok(Ok(permit)) = tokio::time::timeout(GRACE / 4, self.free.clone().acquire_owned()).await {
                break permit;
            }
        };
        let (number, activity) = (self.accepted.fetch_add(1, Relaxed), Arc::new(Activity::default()));
        activity.last_used.store(self.now(), Relaxed);
        self.open().insert(number, activity.clone());
        Arc::new(Place { places: self.clone(), number, activity, _permit: permit })
    }

    /// Asks the connection that has been idle longest to close.
    fn evict(&self) {
        let (mut open, latest) = (self.open(), self.now().saturating_sub(GRACE.as_millis() as u64));
        let idle = open.iter().filter(|(_, activity)| activity.requests_in_hand.load(Relaxed) == 0);
        let oldest = idle.map(|(number, activity)| (activity.last_used.load(Relaxed), *number)).min();
        if let Some(activity) =
            oldest.filter(|(used, _)| *used < latest).and_then(|(_, number)| open.remove(&number))
        {
            self.evicted.fetch_add(1, Relaxed);
            activity.give_way.notify_one();
        }
    }

    pub async fn all_free(&self) {
        _ = self.free.acquire_many(self.count).await;
    }
}

impl Place {
    pub fn busy(self: &Arc<Self>) -> Busy {
        self.activity.requests_in_hand.fetch_add(1, Relaxed);
        Busy(self.clone())
    }

    pub fn is_busy(&self) -> bool {
        self.activity.requests_in_hand.load(Relaxed) > 0
    }

    /// Ends once the connection has been idle for `period`, or its place is wanted.
    pub async fn unwanted(&self, period: Duration) {
        let idle = async {
            loop {
                let idle_for = self.places.now().saturating_sub(self.activity.last_used.load(Relaxed));
                match period.checked_sub(Duration::from_millis(idle_for)) {
                    None if !self.is_busy() => return,
                    left => tokio::time::sleep(left.unwrap_or(period)).await,
                }
            }
        };
        tokio::select!(() = idle => (), () = self.activity.give_way.notified() => ());
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.activity.last_used.store(self.0.places.now(), Relaxed);
        self.0.activity.requests_in_hand.fetch_sub(1, Relaxed);
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.places.open().remove(&self.number);
    }
}
