//! What an agent asks of another, wherever that lives.

use super::moment::Moment;
use crate::{
    plan::{
        closures::Handler,
        structs::Structs,
        values::{DataType, Who},
    },
    rules::decisions::Intent,
    storage::selecting::ascending,
};
use lp::{Data, Number, id::type_name, rules::guarded};
use std::marker::PhantomData;

/// Names a kind of request, whose message is an `M`.
#[derive(Debug)]
pub struct Request<M> {
    number: u32,
    /// The table of those who may ask, if they get a reply, and that of those who are asked.
    kinds: (Option<u32>, u32),
    message: PhantomData<fn(M)>,
}

impl<M> Clone for Request<M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for Request<M> {}

impl<M: Data> Request<M> {
    #[doc(hidden)]
    pub fn new(number: Option<u32>, kinds: (Option<u32>, u32)) -> Self {
        Self { number: number.unwrap_or(u32::MAX), kinds, message: PhantomData }
    }

    /// The intent to make it of the agent `id`, with a place in the queue.
    pub(super) fn intent(self, moment: &Moment, id: u64, order: impl Number, message: M) -> Option<Intent> {
        let ((own, kind), plan) = (self.kinds, &moment.world.plan);
        let Some(asked) = plan.kinds.get(kind as usize).filter(|_| (self.number as usize) < plan.handlers.len()) else {
            moment.fail("it makes a request of another model");
            return None;
        };
        if own.is_some_and(|own| own != moment.world.rule(moment.round).kind) {
            moment.fail("it makes a request whose reply is for another kind of agent");
        } else if !asked.may_have_had(kind, id) {
            moment.fail(format_args!("it asks {id}, which was never the id of a {}", asked.name));
        } else if let Some(whole) = order.whole().filter(|&whole| order.real() as i128 != whole) {
            // Orders of any types meet in one queue, as floats.
            moment.fail(format_args!(
                "it asks with the order {whole}, which a float would round: count from a later start"
            ));
        }
        let request = Box::new((self.number, Structs::of(vec![message])));
        Some(Intent::Request {
            of: Who { kind, id },
            request,
            place: ascending(DataType::Float, order.real().to_bits()),
        })
    }
}

type Serve<B, M, R> = Box<dyn Fn(&mut B, M) -> R + Send + Sync>;
type TakeReply<A, R> = Box<dyn Fn(&mut A, R) + Send + Sync>;

/// The closures of a request from an `A` to a `B`.
pub struct Closures<A, B, M, R>(pub Serve<B, M, R>, pub Option<TakeReply<A, R>>);

/// Gives `change` the agent in `row` of some `values`, and the one value that has been `sent`.
fn deliver<A: Data, M: Data, R>(
    values: &mut Structs,
    row: u32,
    mut sent: Structs,
    change: impl Fn(&mut A, M) -> R,
) -> Result<R, String> {
    sent.open(&Structs::of::<M>(Vec::new()))?;
    let agent = values.get_mut().and_then(|values| values.get_mut(row as usize));
    let (agent, sent) = agent.zip(sent.into_vec().pop()).ok_or("a request belongs to another model")?;
    guarded("a request", || Ok(change(agent, sent))).map_err(|flaw| format!("at a {}, {flaw}", type_name::<A>()))
}

impl<A: Data, B: Data, M: Data, R: Data> Handler for Closures<A, B, M, R> {
    fn serve(&self, values: &mut Structs, row: u32, message: Structs) -> Result<Option<Structs>, String> {
        deliver(values, row, message, &self.0).map(|reply| self.1.as_ref().map(|_| Structs::of(vec![reply])))
    }

    fn take_reply(&self, values: &mut Structs, row: u32, reply: Structs) -> Result<(), String> {
        self.1.as_ref().map_or(Ok(()), |take| deliver(values, row, reply, take))
    }
}
