//! Setting the Direct3D overrides of [`Options`], whichever back end the target has.

use std::fmt::Display;
use std::str::FromStr;

use pleach_backend_sm4::{ResourceId, VaryingId};
use pleach_ir::{Budget, Diagnostic};

use crate::{codes, options::Options};

/// The back end whose options hold a target's registers and semantics.
#[derive(PartialEq)]
enum Owner {
    Sm3,
    /// The `level_9` profiles belong here too.
    Sm4,
}

impl Options {
    /// Puts a resource in a register, such as `t3`, or `c4` for Shader Model 2 and 3.
    ///
    /// # Errors
    ///
    /// If the target has no such registers.
    pub fn set_register(&mut self, resource: ResourceId, register: &str) -> Result<(), Diagnostic> {
        match self.owner()? {
            Owner::Sm3 => self.direct3d9.registers.push((resource, parse(register)?)),
            Owner::Sm4 => self.direct3d.registers.push((resource, parse(register)?)),
        }
        Ok(())
    }

    /// Gives a varying a semantic.
    ///
    /// # Errors
    ///
    /// If the target is no Direct3D profile.
    pub fn set_semantic(&mut self, varying: VaryingId, semantic: &str) -> Result<(), Diagnostic> {
        let semantics = match self.owner()? {
            Owner::Sm3 => &mut self.direct3d9.semantics,
            Owner::Sm4 => &mut self.direct3d.semantics,
        };
        semantics.push((varying, semantic.into()));
        Ok(())
    }

    /// Sets the number of a varying's `v` or `o` register.
    ///
    /// # Errors
    ///
    /// If the target is not of Shader Model 4 or 5.
    pub fn set_varying_register(
        &mut self,
        varying: VaryingId,
        number: u32,
    ) -> Result<(), Diagnostic> {
        self.model_4()?.varying_registers.push((varying, number));
        Ok(())
    }

    /// Sets the `b` register that passes the workgroup count, the base vertex and the base instance.
    ///
    /// # Errors
    ///
    /// If the target is not of Shader Model 4 or 5.
    pub fn set_system_constants(&mut self, number: u32) -> Result<(), Diagnostic> {
        self.model_4()?.system_constants = Some(number);
        Ok(())
    }

    /// Replaces a limit of the target by a device's own, or lifts it.
    pub fn set_limit(&mut self, budget: Budget, allowed: Option<u32>) {
        self.settings.target = self.settings.target.clone().with_limit(budget, allowed);
        self.direct3d9.firm_slot_limit |= budget == Budget::InstructionSlots;
    }

    fn owner(&self) -> Result<Owner, Diagnostic> {
        let target = &self.settings.target;
        match target.shader_model() {
            Some((..4, _)) if !target.name().contains("level_9") => Ok(Owner::Sm3),
            Some(_) => Ok(Owner::Sm4),
            None => Err(usage("registers and semantics are for Direct3D profiles")
                .with_help("choose a target such as ps_5_0")),
        }
    }

    fn model_4(&mut self) -> Result<&mut pleach_backend_sm4::Options, Diagnostic> {
        if self.owner()? == Owner::Sm3 {
            return Err(usage(
                "varying registers and system constants are for Shader Model 4 and 5",
            ));
        }
        Ok(&mut self.direct3d)
    }
}

fn parse<R: FromStr<Err: Display>>(register: &str) -> Result<R, Diagnostic> {
    register.parse::<R>().map_err(|error| usage(error.to_string()))
}

fn usage(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(codes::USAGE, message)
}
