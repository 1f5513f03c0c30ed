//! Starting a render pass.

/// What a pass starts its depth buffer from.
#[derive(Clone, Copy)]
pub enum DepthLoad {
    /// The far end of a reversed buffer.
    Clear,
    Keep,
}

/// Begins a pass with at most one colour attachment. All that it draws is stored.
pub fn begin<'a>(
    encoder: &'a mut wgpu::CommandEncoder,
    colour: Option<wgpu::RenderPassColorAttachment>,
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
    let color_attachments: Vec<_> = colour.into_iter().map(Some).collect();
    encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &color_attachments,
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
