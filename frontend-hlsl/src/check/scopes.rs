//! Looking names up in local scopes, structs and namespaces.

use smallvec::SmallVec;

use super::program::Opening;
use super::{Checker, Definition, FunctionId, Namespace, Result, Ty, VariableId};
use crate::names::{Symbol, sym};
use crate::parse::{Modifiers, Path};
use crate::source::Span;
use crate::{Reported, codes};

/// A type with the modifiers that a `typedef` can carry.
#[derive(Clone, Copy, Debug)]
pub(super) struct Declared {
    pub(super) ty: Ty,
    pub(super) modifiers: Modifiers,
}

impl From<Ty> for Declared {
    fn from(ty: Ty) -> Self {
        Self { ty, modifiers: Modifiers::empty() }
    }
}

pub(super) type Overloads = SmallVec<[FunctionId; 4]>;

/// All that one name means in one namespace.
#[derive(Default)]
pub(super) struct Entry {
    pub(super) variable: Option<VariableId>,
    /// The index of a member, in a struct's namespace.
    pub(super) member: Option<u32>,
    pub(super) ty: Option<Declared>,
    pub(super) functions: Overloads,
    pub(super) namespace: Option<Namespace>,
}

impl Checker<'_> {
    pub(super) fn entry(&mut self, namespace: Namespace, name: Symbol) -> &mut Entry {
        self.globals.entry((namespace, name)).or_default()
    }

    fn enclosing(&self, innermost: Namespace) -> impl Iterator<Item = Namespace> + '_ {
        std::iter::successors(Some(innermost), |&namespace| {
            self.program.namespaces[namespace].parent
        })
    }

    /// The namespace that the qualifiers of a path name; the current one if it has none.
    pub(super) fn namespace_of(&self, path: Path) -> Option<Namespace> {
        let inner = |outer, name| self.globals.get(&(outer, name))?.namespace;
        let Some((&first, rest)) = self.syntax.qualifiers(path).split_first() else {
            return Some(self.namespace);
        };
        let first = match first {
            sym::EMPTY => Namespace::GLOBAL,
            _ => self.enclosing(self.namespace).find_map(|outer| inner(outer, first))?,
        };
        rest.iter().try_fold(first, |outer, &name| inner(outer, name))
    }

    /// The entries that a path may mean outside functions, the nearest first.
    pub(super) fn entries(&self, path: Path) -> impl Iterator<Item = &Entry> {
        let searched = if path.is_qualified() { 1 } else { usize::MAX };
        let namespaces =
            self.namespace_of(path).into_iter().flat_map(|first| self.enclosing(first));
        namespaces.take(searched).filter_map(move |outer| self.globals.get(&(outer, path.name)))
    }

    pub(super) fn find_type(&self, path: Path) -> Option<Declared> {
        let local = self.local_types.get(path.name).filter(|_| !path.is_qualified());
        local.or_else(|| self.entries(path).find_map(|entry| entry.ty))
    }

    pub(super) fn undeclared(&mut self, span: Span, what: &str, name: Symbol) -> Reported {
        self.error(codes::HLSL_NAME, span, format!("there is no {what} `{}`", self.text(name)))
    }

    pub(super) fn redeclared(&mut self, span: Span, name: Symbol, first: Option<Span>) -> Reported {
        let sources = &self.session.sources;
        let message = format!("`{}` is declared twice", self.text(name));
        let mut error = sources.error(codes::HLSL_NAME, span, message);
        if let Some(first) = first {
            error = error.with_label(sources.place(first), "the first declaration");
        }
        self.session.report(error)
    }

    pub(super) fn bind_type(&mut self, name: Symbol, declared: Declared, span: Span) -> Result {
        let earlier = if self.function.is_some() {
            let earlier = self.local_types.get_innermost(name);
            self.local_types.bind(name, declared);
            earlier
        } else {
            self.entry(self.namespace, name).ty.replace(declared)
        };
        match earlier {
            Some(earlier) if earlier.ty != declared.ty => Err(self.redeclared(span, name, None)),
            _ => Ok(()),
        }
    }

    pub(super) fn open_scope(&mut self) {
        self.local_variables.open();
        self.local_types.open();
    }

    pub(super) fn close_scope(&mut self) {
        self.local_variables.close();
        self.local_types.close();
    }

    /// Starts a definition whose names go to `namespace`.
    pub(super) fn begin(&mut self, definition: Definition, namespace: Namespace) {
        self.definitions.push((definition, std::mem::replace(&mut self.namespace, namespace)));
    }

    pub(super) fn add_namespace(&mut self, name: Symbol, parent: Option<Namespace>) -> Namespace {
        let position = self.program.variables.len();
        self.program.namespaces.push(Opening { name, parent, position })
    }

    pub(super) fn begin_namespace(&mut self, name: Symbol) {
        let outer = self.namespace;
        let known = self.entry(outer, name).namespace;
        let namespace = known.unwrap_or_else(|| self.add_namespace(name, Some(outer)));
        self.entry(outer, name).namespace = Some(namespace);
        self.begin(Definition::Namespace, namespace);
    }

    /// The struct whose members are being declared.
    pub(super) fn open_struct(&self) -> Option<u32> {
        match self.definitions.last()? {
            &(Definition::Struct(index), _) => Some(index),
            _ => None,
        }
    }

    /// A struct, its base, the base of that and so on.
    pub(super) fn lineage(&self, ty: Ty) -> impl Iterator<Item = Ty> + '_ {
        std::iter::successors(Some(ty), |&ty| {
            let contents = self.types().as_struct(ty).filter(|contents| contents.has_base)?;
            Some(contents.members[0].ty)
        })
    }
}
