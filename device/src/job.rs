//! Running several shaders on one workload, each time from the same contents.
//!
//! A small workload does not fill a GPU. So a job can hold several *copies* of it, each with its own
//! targets and writable resources, and a run launches them all with no barrier between them. Each
//! copy does exactly what the workload would do alone.

use std::ffi::CString;
use std::sync::PoisonError;
use std::sync::atomic::Ordering;
use std::time::Duration;

use ash::vk;

use crate::objects::{Objects, arrays};
use crate::resource::{LAYOUT, Resource, Staging};
use crate::{Device, Error, Launch, Workload};

/// How long to wait for one run.
const TIMEOUT: Duration = Duration::from_secs(60);

/// A shader of a [`Job`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shader(usize);

/// A workload on a device.
pub struct Job<'d> {
    objects: Objects<'d>,
    workload: Workload,
    commands: vk::CommandBuffer,
    fence: vk::Fence,
    timestamps: vk::QueryPool,
    set_layouts: Vec<vk::DescriptorSetLayout>,
    layout: vk::PipelineLayout,
    /// One for each binding, set after set, and then one for each target.
    staging: Vec<Staging>,
    /// Never empty.
    copies: Vec<WorkloadCopy>,
    pipelines: Vec<vk::Pipeline>,
}

struct WorkloadCopy {
    sets: Vec<vk::DescriptorSet>,
    /// In the order of [`Job::staging`]. All copies share those that no shader can write.
    resources: Vec<Resource>,
}

impl<'d> Job<'d> {
    /// Puts one copy of a workload on a device, if it is within the device's limits.
    ///
    /// # Panics
    ///
    /// If the words of an image do not fit its size, or the bindings of a set contradict each other.
    pub fn new(device: &'d Device, workload: Workload) -> Result<Self, Error> {
        device.check_workload(&workload)?;
        let mut objects = Objects::new(device);
        let (mut set_layouts, mut staging) = (Vec::new(), Vec::new());
        for bindings in &workload.sets {
            set_layouts.push(objects.set_layout(bindings, workload.launch.stage())?);
            for binding in bindings {
                staging.push(objects.staging(&binding.words)?);
            }
        }
        for target in workload.launch.targets() {
            staging.push(objects.staging(&vec![0; target.words()])?);
        }
        let mut job = Self {
            commands: objects.command_buffer()?,
            fence: objects.fence()?,
            timestamps: objects.timestamps()?,
            layout: objects.pipeline_layout(&set_layouts, &workload)?,
            objects,
            workload,
            set_layouts,
            staging,
            copies: Vec::new(),
            pipelines: Vec::new(),
        };
        job.add_copy().map(|()| job)
    }

    /// Its workload.
    pub fn workload(&self) -> &Workload {
        &self.workload
    }

    /// The push constants of later runs.
    pub fn push_constants_mut(&mut self) -> &mut [u32] {
        &mut self.workload.push_constants
    }

    /// How many copies of the workload each run launches.
    pub fn copies(&self) -> usize {
        self.copies.len()
    }

    /// Adds a copy of the workload.
    pub fn add_copy(&mut self) -> Result<(), Error> {
        let (mut sets, mut resources) = (Vec::new(), Vec::new());
        for (bindings, &layout) in self.workload.sets.iter().zip(&self.set_layouts) {
            let set = self.objects.descriptor_set(bindings, layout)?;
            for (element, binding) in arrays(bindings).flat_map(|array| (0..).zip(array)) {
                let index = resources.len();
                let resource = match self.copies.first() {
                    Some(first) if !binding.kind.is_writable() => first.resources[index],
                    _ => self.objects.resource(binding.kind, self.staging[index])?,
                };
                let write = vk::WriteDescriptorSet::default()
                    .dst_set(set)
                    .dst_binding(binding.binding)
                    .dst_array_element(element)
                    .descriptor_type(binding.kind.descriptor_type());
                // SAFETY: the set is new, and its layout and the resource were made from `binding`.
                unsafe { resource.bind(&self.objects.device.raw, write) };
                resources.push(resource);
            }
            sets.push(set);
        }
        for target in self.workload.launch.targets() {
            let staging = self.staging[resources.len()];
            resources.push(self.objects.image(target, target.target_usage(), staging)?);
        }

        let new = || resources.iter().filter(|it| it.is_writable || self.copies.is_empty());
        let transitions = Vec::from_iter(new().filter_map(Resource::first_transition));
        // SAFETY: the resources are this job's, and each image gets its layout ahead of its upload.
        unsafe {
            self.submit(|device, commands| {
                barrier(device, commands, &transitions);
                new().for_each(|resource| resource.upload(device, commands));
            })
        }?;
        self.copies.push(WorkloadCopy { sets, resources });
        Ok(())
    }

    /// Compiles a shader of the workload's stage, if the device has its capabilities.
    ///
    /// The module must be valid, fit the workload, and end. The driver checks none of that, and may
    /// crash or hang. This function is not marked `unsafe` only so that its callers can forbid that.
    pub fn add_shader(&mut self, words: &[u32], entry_point: &str) -> Result<Shader, Error> {
        let launch = &self.workload.launch;
        self.objects.device.check_capabilities(words, launch)?;
        let name = CString::new(entry_point).expect("a name in SPIR-V holds no zero");
        // SAFETY: the caller vouches for the module.
        self.pipelines.push(unsafe { self.objects.pipeline(words, &name, launch, self.layout) }?);
        Ok(Shader(self.pipelines.len() - 1))
    }

    /// Resets all that a shader can write, and runs one on every copy. Returns the time between two
    /// timestamps around the launches alone.
    pub fn run(&mut self, shader: Shader) -> Result<Duration, Error> {
        let (pipeline, after_all) =
            (self.pipelines[shader.0], vk::PipelineStageFlags::BOTTOM_OF_PIPE);
        let resources = self.copies.iter().flat_map(|copy| &copy.resources);
        // SAFETY: all objects are this job's. The pool has two queries, which are reset first.
        unsafe {
            self.submit(|device, commands| {
                resources.filter(|it| it.is_writable).for_each(|it| it.upload(device, commands));
                device.cmd_reset_query_pool(commands, self.timestamps, 0, 2);
                barrier(device, commands, &[]);
                device.cmd_write_timestamp(commands, after_all, self.timestamps, 0);
                self.launch(device, commands, pipeline);
                device.cmd_write_timestamp(commands, after_all, self.timestamps, 1);
            })
        }?;
        let (device, mut ticks) = (self.objects.device, [0_u64; 2]);
        let flags = vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WAIT;
        // SAFETY: the run has ended, so both queries are written.
        unsafe { device.raw.get_query_pool_results(self.timestamps, 0, &mut ticks, flags) }?;
        let valid_bits = u64::MAX >> (64 - device.family.timestamp_bits);
        let elapsed = ticks[1].wrapping_sub(ticks[0]) & valid_bits;
        Ok(Duration::from_nanos(
            (elapsed as f64 * f64::from(device.limits.timestamp_period)) as u64,
        ))
    }

    /// What the last run left in the last copy: the words of each binding, set after set, and then
    /// those of each colour target and of the depth target.
    pub fn read_back(&mut self) -> Result<Vec<Vec<u32>>, Error> {
        let resources = &self.copies[self.copies.len() - 1].resources;
        // SAFETY: the resources are this job's, and the copies have ended when `submit` returns.
        unsafe {
            self.submit(|device, commands| {
                resources.iter().for_each(|resource| resource.download(device, commands));
            })?;
            Ok(resources.iter().map(|resource| resource.staging.read_back()).collect())
        }
    }

    /// Records the dispatch or the draw of each copy.
    ///
    /// # Safety
    ///
    /// `commands` must be recording, and `pipeline` must be one of this job's.
    unsafe fn launch(
        &self,
        device: &ash::Device,
        commands: vk::CommandBuffer,
        pipeline: vk::Pipeline,
    ) {
        let Workload { push_constants, launch, .. } = &self.workload;
        let point = match launch {
            Launch::Dispatch(_) => vk::PipelineBindPoint::COMPUTE,
            Launch::Draw(_) => vk::PipelineBindPoint::GRAPHICS,
        };
        let pushed = Vec::from_iter(push_constants.iter().flat_map(|word| word.to_ne_bytes()));
        // SAFETY: the layout, the sets, the targets and the pipeline were all made from the workload.
        unsafe {
            device.cmd_bind_pipeline(commands, point, pipeline);
            if !pushed.is_empty() {
                device.cmd_push_constants(commands, self.layout, launch.stage(), 0, &pushed);
            }
            for WorkloadCopy { sets, resources } in &self.copies {
                if !sets.is_empty() {
                    device.cmd_bind_descriptor_sets(commands, point, self.layout, 0, sets, &[]);
                }
                match launch {
                    &Launch::Dispatch([x, y, z]) => device.cmd_dispatch(commands, x, y, z),
                    Launch::Draw(draw) => {
                        let first =
                            resources.len() - draw.colours.len() - usize::from(draw.has_depth);
                        let targets = Vec::from_iter(resources[first..].iter().map(attachment));
                        let (colours, depth) = targets.split_at(draw.colours.len());
                        let info = vk::RenderingInfo::default().render_area(draw.area());
                        let info = info.layer_count(1).color_attachments(colours);
                        let info = depth.iter().fold(info, vk::RenderingInfo::depth_attachment);
                        device.cmd_begin_rendering(commands, &info);
                        device.cmd_draw(commands, 3, 1, 0, 0);
                        device.cmd_end_rendering(commands);
                    }
                }
            }
        }
    }

    /// Records commands, runs them, and waits until they have ended and their writes are visible.
    ///
    /// # Safety
    ///
    /// `record` must record valid commands, on this job's objects.
    unsafe fn submit(
        &self,
        record: impl FnOnce(&ash::Device, vk::CommandBuffer),
    ) -> Result<(), Error> {
        let (device, commands) = (self.objects.device, [self.commands]);
        let queue = device.queue.lock().unwrap_or_else(PoisonError::into_inner);
        if device.is_hung.load(Ordering::Relaxed) {
            return Err(Error::Timeout);
        }
        // SAFETY: the device is not hung, so the last submission has ended. The queue is locked.
        let waited = unsafe {
            device.raw.begin_command_buffer(self.commands, &Default::default())?;
            record(&device.raw, self.commands);
            barrier(&device.raw, self.commands, &[]);
            device.raw.end_command_buffer(self.commands)?;
            device.raw.reset_fences(&[self.fence])?;
            let submission = vk::SubmitInfo::default().command_buffers(&commands);
            // A submission that loses the device counts as pending too.
            device.raw.queue_submit(*queue, &[submission], self.fence).and_then(|()| {
                device.raw.wait_for_fences(&[self.fence], true, TIMEOUT.as_nanos() as u64)
            })
        };
        waited.map_err(|error| {
            device.is_hung.store(true, Ordering::Relaxed);
            if error == vk::Result::TIMEOUT { Error::Timeout } else { error.into() }
        })
    }
}

fn attachment(target: &Resource) -> vk::RenderingAttachmentInfo<'static> {
    vk::RenderingAttachmentInfo::default()
        .image_view(target.view)
        .image_layout(LAYOUT)
        .load_op(vk::AttachmentLoadOp::LOAD)
        .store_op(vk::AttachmentStoreOp::STORE)
}

/// Makes all that came before visible to all that follows, the host included.
///
/// # Safety
///
/// `commands` must be recording, outside a render pass, and the transitions must be valid.
unsafe fn barrier(
    device: &ash::Device,
    commands: vk::CommandBuffer,
    transitions: &[vk::ImageMemoryBarrier<'_>],
) {
    let memory = [vk::MemoryBarrier::default()
        .src_access_mask(vk::AccessFlags::MEMORY_WRITE)
        .dst_access_mask(vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE)];
    let before = vk::PipelineStageFlags::ALL_COMMANDS;
    let (after, flags) = (before | vk::PipelineStageFlags::HOST, vk::DependencyFlags::empty());
    // SAFETY: every queue has these stages and accesses.
    unsafe {
        device.cmd_pipeline_barrier(commands, before, after, flags, &memory, &[], transitions)
    };
}
