//! A graph whose nodes have been given registers.

use super::{
    graph::{Graph, NodeId, Operation, Source},
    kernels::Kernel,
    register::Register,
};
use crate::rules::decisions::Deed;
use smallvec::SmallVec;
use std::sync::{Arc, Mutex, atomic::AtomicBool};

/// A function of each row that is left to the rule's own language. It gets operands of equal length, and gives `None` if it fails.
pub type Foreign = Box<dyn Fn(&[Vec<u64>]) -> Option<Vec<u64>> + Send + Sync>;

pub(super) type RegisterId = usize;

pub(super) struct Instruction {
    pub operation: Operation,
    pub operands: SmallVec<[RegisterId; 4]>,
    pub out: RegisterId,
    /// Whether the rule has been shown a fault of this one that it warns of.
    pub has_warned: AtomicBool,
}

/// A compiled rule.
pub struct Program {
    /// Those whose results are the same for all members of a phase, and then the rest.
    pub(super) prologue: Vec<Instruction>,
    pub(super) body: Vec<Instruction>,
    pub(super) writes: Vec<(usize, RegisterId)>,
    pub(super) deeds: Vec<(Deed, Vec<RegisterId>)>,
    pub(super) tables: Vec<Vec<u64>>,
    pub(super) foreign: Vec<Foreign>,
    pub(super) register_count: usize,
    /// The registers of evaluators that have ended, which are kept for their memory.
    pub(super) spare_registers: Mutex<Vec<Vec<Register>>>,
}

/// A program with the inputs for one phase.
#[derive(Clone)]
pub struct Compiled {
    /// The program.
    pub program: Arc<Program>,
    /// What its inputs are.
    pub inputs: Vec<u64>,
}

impl Program {
    /// That of a `graph`, which may look into these `tables` and call these `foreign` functions.
    pub fn new(Graph { nodes, writes, deeds }: Graph, tables: Vec<Vec<u64>>, foreign: Vec<Foreign>) -> Self {
        let mut last_reader = Vec::from_iter(0..nodes.len());
        for (node, (_, operands)) in nodes.iter().enumerate() {
            operands.iter().for_each(|&operand| last_reader[operand] = node);
        }
        let results = writes.iter().map(|write| &write.1).chain(deeds.iter().flat_map(|deed| &deed.1));
        results.for_each(|&result| last_reader[result] = NodeId::MAX);

        let (mut prologue, mut body) = (Vec::new(), Vec::new());
        let (mut registers, mut is_uniform) = (Vec::<RegisterId>::new(), Vec::<bool>::new());
        // The one that was freed last is likeliest to be in the cache.
        let (mut free, mut register_count) = (Vec::new(), 0);
        for (node, (operation, operands)) in nodes.into_iter().enumerate() {
            is_uniform.push(match operation {
                Operation::Constant(_) | Operation::Input(_) | Operation::Seed => true,
                Operation::Kernel(Kernel::Map(_) | Kernel::Select) => operands.iter().all(|&it| is_uniform[it]),
                _ => false,
            });
            let out = free.pop_if(|_| !is_uniform[node]).unwrap_or(register_count);
            register_count = register_count.max(out + 1);
            registers.push(out);
            for &read in operands.iter().chain([&node]) {
                if last_reader[read] == node && !is_uniform[read] && !free.contains(&registers[read]) {
                    free.push(registers[read]);
                }
            }
            let operands = operands.iter().map(|&operand| registers[operand]).collect();
            let instruction = Instruction { operation, operands, out, has_warned: false.into() };
            if is_uniform[node] { prologue.push(instruction) } else { body.push(instruction) }
        }
        let writes = writes.into_iter().map(|(column, node)| (column, registers[node])).collect();
        let of_nodes = |nodes: Vec<NodeId>| nodes.into_iter().map(|node| registers[node]).collect();
        let deeds = deeds.into_iter().map(|(deed, nodes)| (deed, of_nodes(nodes))).collect();
        Self { prologue, body, writes, deeds, tables, foreign, register_count, spare_registers: Mutex::default() }
    }

    fn has(&self, is_it: impl Fn(Operation) -> bool) -> bool {
        self.body.iter().any(|instruction| is_it(instruction.operation))
    }

    /// Whether its members must be the cells of one whole block.
    pub(super) fn is_stencil(&self) -> bool {
        self.has(|operation| matches!(operation, Operation::Shifted(..) | Operation::HasCell(_)))
    }

    /// Whether it needs to know how many a `query` finds.
    pub(super) fn counts(&self, query: usize) -> bool {
        self.has(|operation| matches!(operation, Operation::Ends(it) if it == query))
    }

    /// Whether it reads any column of those.
    pub(super) fn reads_columns(&self, query: usize) -> bool {
        self.has(|operation| matches!(operation, Operation::Column(source, _) if source == Source::Others(query)))
    }

    /// Whether it needs to know whom.
    pub(super) fn lists(&self, query: usize) -> bool {
        self.has(|operation| matches!(operation, Operation::Slots(source) if source == Source::Others(query)))
    }
}
