//! A mailbox between actors of one thread.
//!
//! actix's own works across threads, for which each message takes two allocations and a dozen atomic operations.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{self, Poll, Waker};

use actix::{Actor, ActorContext, ActorFuture, AsyncContext, Context, Handler, Message};

/// It has no bound of its own, and keeps the order. Its actor runs until it stops itself.
pub struct Mailbox<M>(Rc<RefCell<Slots<M>>>);

struct Slots<M> {
    /// The oldest, if it came to an empty mailbox. Most do, and so need no allocation.
    first: Option<M>,
    rest: VecDeque<M>,
    actor: Option<Waker>,
}

impl<M> Clone for Mailbox<M> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<M: Message + 'static> Mailbox<M> {
    /// Starts an actor that has no other mailbox. Its context runs no timers or futures.
    pub fn start<A: Actor<Context = Context<A>> + Handler<M>>(make: impl FnOnce(&Self) -> A) -> Self {
        let mailbox = Self::new();
        A::create(|context| {
            context.wait(Delivery { mailbox: mailbox.clone(), spare: 0 });
            make(&mailbox)
        });
        mailbox
    }

    /// A further mailbox for the actor of `context`.
    pub fn attach<A: Actor<Context = Context<A>> + Handler<M>>(context: &mut Context<A>) -> Self {
        let mailbox = Self::new();
        context.spawn(Delivery { mailbox: mailbox.clone(), spare: 64 });
        mailbox
    }

    fn new() -> Self {
        Self(Rc::new(RefCell::new(Slots { first: None, rest: VecDeque::new(), actor: None })))
    }

    #[inline]
    pub fn send(&self, message: M) {
        let slots = &mut *self.0.borrow_mut();
        if slots.first.is_some() || !slots.rest.is_empty() {
            return slots.rest.push_back(message);
        }
        slots.first = Some(message);
        slots.actor.iter().for_each(Waker::wake_by_ref);
    }

    /// Brings it into the processor's cache.
    #[inline]
    pub fn read_ahead(&self) {
        let slots = self.0.borrow();
        std::hint::black_box(slots.first.is_some() | slots.rest.is_empty() | slots.actor.is_some());
    }
}

struct Delivery<M> {
    mailbox: Mailbox<M>,
    /// Room for more messages than this is given back.
    spare: usize,
}

impl<M: Message, A: Actor<Context = Context<A>> + Handler<M>> ActorFuture<A> for Delivery<M> {
    type Output = ();

    fn poll(
        self: Pin<&mut Self>,
        actor: &mut A,
        context: &mut Context<A>,
        task: &mut task::Context<'_>,
    ) -> Poll<()> {
        while context.state().alive() {
            let mut slots = self.mailbox.0.borrow_mut();
            let Some(message) = slots.first.take().or_else(|| slots.rest.pop_front()) else {
                // An actor keeps its task for life.
                slots.actor.get_or_insert_with(|| task.waker().clone());
                if slots.rest.capacity() > self.spare {
                    slots.rest = VecDeque::new();
                }
                return Poll::Pending;
            };
            drop(slots);
            actor.handle(message, context);
        }
        Poll::Ready(())
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::mpsc;

    use super::*;

    struct Count(u32);

    impl Message for Count {
        type Result = ();
    }

    struct Counter(Mailbox<Count>, mpsc::UnboundedSender<u32>);

    impl Actor for Counter {
        type Context = Context<Self>;
    }

    impl Handler<Count> for Counter {
        type Result = ();

        fn handle(&mut self, Count(count): Count, context: &mut Context<Self>) {
            self.1.send(count).unwrap();
            match count {
                0 => context.stop(),
                1 => self.0.send(Count(10)),
                _ => {}
            }
        }
    }

    #[test]
    fn messages_wake_the_actor_and_come_in_order_until_it_stops() {
        actix::System::new().block_on(async {
            let (sender, mut heard) = mpsc::unbounded_channel();
            let mailbox = Mailbox::start(|own| Counter(own.clone(), sender));
            for (sent, expected) in
                [(&[1, 2, 3][..], &[1, 2, 3, 10][..]), (&[1], &[1, 10]), (&[4, 0, 5], &[4, 0])]
            {
                sent.iter().for_each(|count| mailbox.send(Count(*count)));
                for count in expected {
                    assert_eq!(heard.recv().await, Some(*count));
                }
            }
            assert_eq!(heard.recv().await, None);
        });
    }
}
