//! Starting a render pass.

/// What a pass starts its depth buffer from.
#[derive(Clone, Copy)]
pub enum DepthLoad {
    /// The far end of a reversed buffer.
    Clear,
    Keep,
}

/// Begins a pass. All that it draws is stored.
pub fn begin<'a, const N: usize>(
    encoder: &'a mut wgpu::CommandEncoder,
    colours: [wgpu::RenderPassColorAttachment; N],
    depth: Option<(&wgpu::TextureView, DepthLoad)>,
    timestamp_writes: Option<wgpu::RenderPassTimestampWrites>,
) -> wgpu::RenderPass<'a> {
    let depth_stencil_attachment = depth.map(|(view, load)| {
        let load = match load {
            DepthLoad::Clear => wgpu::LoadOp::Clear(0.0),
            DepthLoad::Keep => wgpu::LoadOp::Load,
        };
        wgpu::RenderPassDepthStencilAttachment {
            view,
            depth_ops: Some(wgpu::Operations { load, store: wgpu::StoreOp::Store }),
            stencil_ops: None,
        }
    });
    encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &colours.map(Some),
        depth_stencil_attachment,
        timestamp_writes,
        ..Default::default()
    })
}

/// A colour attachment. With no colour to clear it to, it keeps what it has.
pub fn attachment(
    view: &wgpu::TextureView,
    clear: Option<wgpu::Color>,
) -> wgpu::RenderPassColorAttachment<'_> {
    let ops = wgpu::Operations {
        load: clear.map_or(wgpu::LoadOp::Load, wgpu::LoadOp::Clear),
        store: wgpu::StoreOp::Store,
    };
    wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target: None, ops }
}
