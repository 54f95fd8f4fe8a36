//! The table of attributes.

use smallvec::SmallVec;

use super::{Checker, Result};
use crate::codes;
use crate::names::Symbol;
use crate::parse::{self, Expr, Node, NodeKind};
use crate::source::Span;

/// What an attribute may stand ahead of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Subject {
    If,
    Switch,
    Loop,
    Function,
    Variable,
}

macro_rules! attributes {
    ($($kind:ident $name:literal [$($subject:ident)*] $least:literal $most:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum AttributeKind { $($kind,)* }

        /// The name of each attribute, what it suits, and the fewest and the most arguments.
        const ATTRIBUTES: &[(AttributeKind, &str, &[Subject], usize, usize)] =
            &[$((AttributeKind::$kind, $name, &[$(Subject::$subject),*], $least, $most),)*];
    };
}

attributes! {
    Branch "branch" [If Switch] 0 0;
    Flatten "flatten" [If Switch] 0 0;
    ForceCase "forcecase" [Switch] 0 0;
    Call "call" [Switch] 0 0;
    Unroll "unroll" [Loop] 0 1;
    Loop "loop" [Loop] 0 0;
    FastOpt "fastopt" [Loop] 0 0;
    AllowUavCondition "allow_uav_condition" [Loop] 0 0;

    NumThreads "numthreads" [Function] 3 3;
    MaxVertexCount "maxvertexcount" [Function] 1 1;
    Instance "instance" [Function] 1 1;
    EarlyDepthStencil "earlydepthstencil" [Function] 0 0;
    ClipPlanes "clipplanes" [Function] 1 6;
    Shader "shader" [Function] 1 1;
    RootSignature "rootsignature" [Function] 1 1;
    NoInline "noinline" [Function] 0 0;
    Domain "domain" [Function] 1 1;
    Partitioning "partitioning" [Function] 1 1;
    OutputTopology "outputtopology" [Function] 1 1;
    OutputControlPoints "outputcontrolpoints" [Function] 1 1;
    PatchConstantFunc "patchconstantfunc" [Function] 1 1;
    MaxTessFactor "maxtessfactor" [Function] 1 1;
    WaveSize "wavesize" [Function] 1 3;

    Location "vk::location" [Function Variable] 1 1;
    Index "vk::index" [Function Variable] 1 1;
    BuiltIn "vk::builtin" [Function Variable] 1 1;
    Binding "vk::binding" [Variable] 1 2;
    CounterBinding "vk::counter_binding" [Variable] 1 1;
    PushConstant "vk::push_constant" [Variable] 0 0;
    ConstantId "vk::constant_id" [Variable] 1 1;
    Offset "vk::offset" [Variable] 1 1;
    ImageFormat "vk::image_format" [Variable] 1 1;
    InputAttachmentIndex "vk::input_attachment_index" [Variable] 1 1;
}

/// Of each group, a statement may have one.
const EXCLUSIVE: [&[AttributeKind]; 2] = {
    use AttributeKind::*;
    [&[Branch, Flatten, ForceCase, Call], &[Unroll, Loop]]
};

#[derive(Clone, Debug)]
pub(crate) struct Attribute {
    pub(crate) kind: AttributeKind,
    pub(crate) span: Span,
    pub(crate) numbers: SmallVec<[u32; 3]>,
    /// Arguments that need not be constants, and are still to be checked.
    pub(super) expressions: Vec<Expr>,
    /// An argument that is a string, with its quotes.
    pub(crate) text: Option<Symbol>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Attributes(Vec<Attribute>);

impl Attributes {
    pub(crate) fn get(&self, kind: AttributeKind) -> Option<&Attribute> {
        self.0.iter().find(|found| found.kind == kind)
    }

    pub(crate) fn has(&self, kind: AttributeKind) -> bool {
        self.get(kind).is_some()
    }

    /// Adds those of a function's prototype. As in FXC, they overrule the definition's.
    pub(super) fn inherit(&mut self, earlier: &Self) {
        self.0.splice(..0, earlier.0.iter().cloned());
    }

    /// The first argument of an attribute.
    pub(crate) fn number(&self, kind: AttributeKind) -> Option<u32> {
        self.get(kind)?.numbers.first().copied()
    }
}

impl AttributeKind {
    fn name(self) -> &'static str {
        ATTRIBUTES[self as usize].1
    }

    fn takes_text(self) -> bool {
        use AttributeKind::*;
        let of_patches = matches!(self, Domain | Partitioning | OutputTopology | PatchConstantFunc);
        of_patches || matches!(self, Shader | RootSignature | BuiltIn | ImageFormat)
    }
}

impl Checker<'_> {
    pub(super) fn attributes(
        &mut self,
        written: &[parse::Attribute],
        subject: Subject,
    ) -> Attributes {
        let mut attributes = Attributes::default();
        for attribute in written {
            let Ok(Some(attribute)) = self.attribute(attribute, subject) else { continue };
            let rivals = EXCLUSIVE.iter().find(|group| group.contains(&attribute.kind));
            let rival = rivals
                .into_iter()
                .flat_map(|group| group.iter())
                .find(|&&rival| rival != attribute.kind && attributes.has(rival));
            if let Some(rival) = rival {
                let (first, second) = (rival.name(), attribute.kind.name());
                let message = format!("a statement has both [{first}] and [{second}]");
                let error = self.session.sources.error(
                    codes::CONFLICTING_ATTRIBUTES,
                    attribute.span,
                    message,
                );
                self.session
                    .report(error.with_help("keep one, or neither to let the cost model decide"));
            }
            attributes.0.push(attribute);
        }
        attributes
    }

    fn attribute(
        &mut self,
        written: &parse::Attribute,
        subject: Subject,
    ) -> Result<Option<Attribute>> {
        let (span, word) = (written.span, &self.session.names[written.name]);
        let name = if written.is_vulkan { &format!("vk::{word}") } else { word };
        // FXC minds the letter case of a statement's attribute, and not that of a function's.
        let found = ATTRIBUTES.iter().find(|row| match subject {
            Subject::Function => row.1.eq_ignore_ascii_case(name),
            _ => row.1 == name,
        });
        let Some(&(kind, name, _, least, most)) = found.filter(|row| row.2.contains(&subject))
        else {
            if written.is_vulkan && found.is_none() {
                return Err(self.unsupported(span, format!("the attribute `{name}`")));
            }
            let fault = if found.is_some() { "has no effect here" } else { "is no attribute" };
            self.warn(codes::HLSL_ATTRIBUTE, span, format!("`[{name}]` {fault}"));
            return Ok(None);
        };
        let is_text = |&argument: &Expr| {
            matches!(self.syntax.nodes(argument), [Node { kind: NodeKind::String(_), .. }])
        };
        let suits = |argument| is_text(argument) == kind.takes_text();
        if !(least..=most).contains(&written.arguments.len())
            || !written.arguments.iter().all(suits)
        {
            let count =
                if least == most { least.to_string() } else { format!("{least} to {most}") };
            let what = if kind.takes_text() { "strings" } else { "numbers" };
            self.warn(
                codes::HLSL_ATTRIBUTE,
                span,
                format!("`[{name}]` takes {count} {what}, and is ignored"),
            );
            return Ok(None);
        }
        let mut attribute =
            Attribute { kind, span, numbers: SmallVec::new(), expressions: Vec::new(), text: None };
        for &argument in &written.arguments {
            match self.syntax.nodes(argument) {
                &[Node { kind: NodeKind::String(text), .. }] => attribute.text = Some(text),
                _ if matches!(kind, AttributeKind::ClipPlanes | AttributeKind::Unroll) => {
                    attribute.expressions.push(argument)
                }
                _ => attribute.numbers.push(self.constant_integer(argument)? as u32),
            }
        }
        Ok(Some(attribute))
    }
}
