// Draws the materials of the element that holds this script; src/tools/live/mod.rs writes its data.
(() => {
  "use strict";
  const root = document.currentScript.parentElement;
  const data = JSON.parse(root.querySelector("script[type='application/json']").textContent);
  const notice = root.querySelector(".notice");

  const DEGREES_PER_PIXEL = 0.35;
  const KEY_PIXELS = 15;
  const ZOOM_PER_WHEEL_PIXEL = 0.0015;
  const [NEAREST, FARTHEST] = [0.05, 30];
  // While things move, the picture shrinks until a frame takes no longer than this. It is whole again after the rest.
  const SLOW_FRAME_MS = 45;
  const REST_MS = 200;
  const MOST_SHRINK = 6;
  const MOST_PIXEL_RATIO = 2;

  // The address may end in, say, #camera=54,305,3.4&light=42,240.
  const asked = new URLSearchParams(location.hash.slice(1));
  const numbersOf = (name) => (asked.get(name) ?? "").split(",").map(parseFloat).filter(Number.isFinite);
  const anglesOf = (name) => (numbersOf(name).length >= 2 ? numbersOf(name).slice(0, 2) : [...data[name]]);
  const firstPose = () => ({
    camera: anglesOf("camera"),
    light: anglesOf("light"),
    distance: numbersOf("camera")[2],
    target: [0, 0, 0],
    // Whether the mesh is fitted to the picture whenever that changes shape. Zooming or panning ends it.
    isFramed: numbersOf("camera").length < 3,
    framedShape: null,
  });
  const view = {
    ...firstPose(),
    split: 0.5,
    // The index of the material on each side.
    sides: data.materials.slice(0, 2).map((_, index) => index),
  };

  // Vectors. The world has z up, and angles are in degrees.

  const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
  const radians = (degrees) => (degrees * Math.PI) / 180;
  const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  const addScaled = (a, b, scale) => a.map((value, axis) => value + b[axis] * scale);

  function vectorOf([theta, phi]) {
    const sine = Math.sin(radians(theta));
    return [sine * Math.cos(radians(phi)), sine * Math.sin(radians(phi)), Math.cos(radians(theta))];
  }

  function cameraAxes() {
    const [theta, phi] = view.camera;
    return { right: vectorOf([90, phi + 90]), up: vectorOf([theta - 90, phi]), back: vectorOf(view.camera) };
  }

  // Half the picture's width and height, at a distance of one.
  const slopesOf = (canvas) => [canvas.clientWidth, canvas.clientHeight].map((side, _, both) => (data.slope * side) / Math.min(...both));

  // Moves the camera to where the mesh fills the picture.
  function frame(vertices, slopes) {
    const { right, up, back } = cameraAxes();
    view.target = [0, 0, 0];
    view.distance = 1;
    [right, up].forEach((axis, index) => {
      const slope = slopes[index] * data.framedShare;
      let [low, high] = [-Infinity, -Infinity];
      for (let at = 0; at < vertices.length; at += data.mesh.steps.length) {
        const position = vertices.subarray(at, at + 3);
        low = Math.max(low, slope * dot(position, back) - dot(position, axis));
        high = Math.max(high, slope * dot(position, back) + dot(position, axis));
      }
      view.target = addScaled(view.target, axis, (high - low) / 2);
      view.distance = Math.max(view.distance, (high + low) / (2 * slope));
    });
  }

  function clipFromWorld(eye, slopes) {
    const { right, up, back } = cameraAxes();
    // The mesh has a radius of one.
    const centre = dot(eye, back);
    const near = Math.max(centre - 1.1, view.distance / 100);
    const far = centre + 1.1;
    const row = (axis, scale, offset = 0) => [...axis.map((value) => value * scale), offset - scale * dot(axis, eye)];
    const depth = row(back, (far + near) / (near - far), (2 * far * near) / (near - far));
    // It is drawn upside down and the style turns it back, so that the samples at edges lie as they do in the renderer.
    return [row(right, 1 / slopes[0]), row(up, -1 / slopes[1]), depth, row(back, -1)].flat();
  }

  // The data.

  function bytesOf(base64) {
    const text = atob(base64);
    const bytes = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
    return bytes;
  }

  // The inverse of src/tools/live/packing.rs.
  async function unpack({ lag, lanes, data }) {
    const stream = new Blob([bytesOf(data)]).stream().pipeThrough(new DecompressionStream("deflate"));
    const runs = new Uint8Array(await new Response(stream).arrayBuffer());
    const bytes = new Uint8Array(runs.length);
    for (let lane = 0, next = 0; lane < lanes; lane++) {
      for (let at = lane; at < bytes.length; at += lanes) bytes[at] = runs[next++];
    }
    for (let at = lag; lag > 0 && at < bytes.length; at++) bytes[at] += bytes[at - lag];
    return bytes;
  }

  async function unpackNumbers(packed, width) {
    const numbers = new Int32Array((await unpack(packed)).buffer);
    numbers.forEach((code, at) => (numbers[at] = ((code >>> 1) ^ -(code & 1)) + (at >= width ? numbers[at - width] : 0)));
    return numbers;
  }

  // WebGL.

  async function uploadMesh(gl) {
    const { steps } = data.mesh;
    const codes = await unpackNumbers(data.mesh.vertices, steps.length);
    const vertices = Float32Array.from(codes, (code, at) => code / steps[at % steps.length]);
    gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ARRAY_BUFFER, vertices, gl.STATIC_DRAW);
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, await unpackNumbers(data.mesh.indices, 3), gl.STATIC_DRAW);
    let offset = 0;
    [3, 3, 4, 2].forEach((count, location) => {
      gl.enableVertexAttribArray(location);
      gl.vertexAttribPointer(location, count, gl.FLOAT, false, 4 * steps.length, 4 * offset);
      offset += count;
    });
    return vertices;
  }

  async function compile(gl, glsl) {
    const program = gl.createProgram();
    const stages = [[gl.VERTEX_SHADER, data.vertexShader], [gl.FRAGMENT_SHADER, glsl + data.fragmentShader]];
    const shaders = stages.map(([stage, code]) => {
      const shader = gl.createShader(stage);
      gl.shaderSource(shader, `#version 300 es\n${code}`);
      gl.compileShader(shader);
      gl.attachShader(program, shader);
      return shader;
    });
    gl.linkProgram(program);
    const parallel = gl.getExtension("KHR_parallel_shader_compile");
    while (parallel && !gl.getProgramParameter(program, parallel.COMPLETION_STATUS_KHR)) {
      await new Promise((resume) => setTimeout(resume, 30));
    }
    if (!gl.getProgramParameter(program, gl.LINK_STATUS)) {
      const log = gl.getShaderInfoLog(shaders[1]) || gl.getProgramInfoLog(program) || "";
      throw new Error(`this browser cannot compile its shader (${log.trim().slice(0, 200)})`);
    }
    return program;
  }

  function newTexture(gl, target, filter, ...size) {
    if (Math.max(...size) > gl.getParameter(gl.MAX_TEXTURE_SIZE)) throw new Error("its data is too large for this device");
    const texture = gl.createTexture();
    gl.bindTexture(target, texture);
    for (const name of [gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER]) gl.texParameteri(target, name, filter);
    return texture;
  }

  async function uploadPages(gl, { size, isSrgb, jpegs, packed }) {
    const decode = (jpeg) => createImageBitmap(new Blob([bytesOf(jpeg)]), { colorSpaceConversion: "none" });
    const texture = newTexture(gl, gl.TEXTURE_2D_ARRAY, gl.LINEAR, ...size);
    const layers = jpegs.length + packed.length;
    gl.texStorage3D(gl.TEXTURE_2D_ARRAY, 1, isSrgb ? gl.SRGB8_ALPHA8 : gl.RGBA8, ...size, layers);
    for (let layer = 0; layer < layers; layer++) {
      const texels = await (jpegs.length > 0 ? decode(jpegs[layer]) : unpack(packed[layer]));
      gl.bindTexture(gl.TEXTURE_2D_ARRAY, texture);
      gl.texSubImage3D(gl.TEXTURE_2D_ARRAY, 0, 0, 0, layer, ...size, 1, gl.RGBA, gl.UNSIGNED_BYTE, texels);
      texels.close?.();
    }
    return texture;
  }

  async function uploadMaterial(gl, material) {
    const program = await compile(gl, new TextDecoder().decode(await unpack(material.glsl)));
    const words = new Uint32Array((await unpack(material.table)).buffer);
    const size = [material.tableWidth, words.length / 4 / material.tableWidth];
    const table = newTexture(gl, gl.TEXTURE_2D, gl.NEAREST, ...size);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA32UI, ...size, 0, gl.RGBA_INTEGER, gl.UNSIGNED_INT, words);
    const pages = material.pages && (await uploadPages(gl, material.pages));
    if (gl.getError() === gl.OUT_OF_MEMORY) throw new Error("this device has too little memory for it");
    return { program, table, pages };
  }

  function drawMaterial(gl, { program, table, pages }, texelsPerUnit) {
    const uniform = (name) => gl.getUniformLocation(program, name);
    const eye = addScaled(view.target, vectorOf(view.camera), view.distance);
    gl.useProgram(program);
    [["material_table_rows", gl.TEXTURE_2D, table], ["material_pages", gl.TEXTURE_2D_ARRAY, pages]].forEach(([name, target, texture], unit) => {
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.bindTexture(target, texture);
      gl.uniform1i(uniform(name), unit);
    });
    gl.uniformMatrix4fv(uniform("clip_from_world"), true, clipFromWorld(eye, slopesOf(gl.canvas)));
    gl.uniform3fv(uniform("eye"), eye);
    gl.uniform3fv(uniform("towards_light"), vectorOf(view.light));
    gl.uniform1f(uniform("exposure"), data.exposure);
    gl.uniform1f(uniform("knee"), data.softKnee);
    gl.uniform1f(uniform("desaturation"), data.desaturation);
    data.mesh.parts.forEach(([first, count], part) => {
      gl.uniform1f(uniform("texels_per_unit"), texelsPerUnit[part]);
      gl.drawElements(gl.TRIANGLES, count, gl.UNSIGNED_INT, 4 * first);
    });
  }

  // The picture.

  function add(tag, className, parent = root) {
    return parent.appendChild(Object.assign(document.createElement(tag), { className }));
  }

  const canvas = add("canvas", "");
  const divider = view.sides.length > 1 ? add("div", "divider") : null;
  const dial = add("div", "dial");
  const sun = add("i", "", dial);
  let gl;
  // The mesh's vertices, and each material that has been shown, by its index.
  let uploaded = { materials: [] };
  let loading = Promise.resolve();
  let shrink = 1;
  let lastChangeAt = -Infinity;
  let isFrameRequested = false;
  let restTimer;

  function showStill(reason) {
    root.classList.remove("drawn");
    notice.textContent = `This is a still picture, because ${reason}.`;
  }

  function draw(shrink) {
    const { vertices, materials } = uploaded;
    if (!vertices || view.sides.some((index) => !materials[index]) || gl.isContextLost() || canvas.clientHeight === 0) return;
    const shape = canvas.clientWidth / canvas.clientHeight;
    if (view.isFramed && view.framedShape !== shape) frame(vertices, slopesOf(canvas));
    view.framedShape = shape;
    const ratio = Math.min(devicePixelRatio, MOST_PIXEL_RATIO) / shrink;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.max(Math.round(side * ratio), 1));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    gl.viewport(0, 0, width, height);
    gl.enable(gl.DEPTH_TEST);
    gl.enable(gl.SCISSOR_TEST);
    gl.clearColor(...data.background);
    const edges = [0, divider ? Math.round(view.split * width) : width, width];
    view.sides.forEach((index, side) => {
      gl.scissor(edges[side], 0, edges[side + 1] - edges[side], height);
      gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
      drawMaterial(gl, materials[index], data.texelsPerUnit[index]);
    });

    // The dial is the sky from above, with the camera at its foot.
    const turn = radians(view.light[1] - view.camera[1]);
    const reach = (50 * Math.min(view.light[0], 90)) / 90;
    Object.assign(sun.style, { left: `${50 + reach * Math.sin(turn)}%`, top: `${50 + reach * Math.cos(turn)}%` });
    if (divider) divider.style.left = `${100 * view.split}%`;
    root.classList.add("drawn");
    notice.textContent = "";
  }

  function drawAtRest() {
    draw(1);
    root.ariaBusy = "false";
  }

  function drawMovement() {
    root.ariaBusy = "true";
    if (isFrameRequested) return;
    isFrameRequested = true;
    clearTimeout(restTimer);
    requestAnimationFrame((startedAt) => {
      draw(shrink);
      // The next frame starts only once this one is done, which times it.
      requestAnimationFrame((endedAt) => {
        const share = (endedAt - startedAt) / SLOW_FRAME_MS;
        if (share > 1 || share < 0.8) shrink = clamp(shrink * (share > 1 ? 1.4 : 0.9), 1, MOST_SHRINK);
        isFrameRequested = false;
        restTimer = setTimeout(drawAtRest, REST_MS);
        if (lastChangeAt > startedAt) drawMovement();
      });
    });
  }

  function load() {
    const upload = async () => {
      // If the device is lost meanwhile, this fills a record that has been given up.
      const record = uploaded;
      record.vertices ??= await uploadMesh(gl);
      for (const index of view.sides) record.materials[index] ??= await uploadMaterial(gl, data.materials[index]);
      draw(1);
    };
    notice.textContent = "Loading…";
    loading = loading.then(upload).catch((error) => showStill(error.message));
  }

  // The controls.

  // Makes a change that the user asked for, and shows it.
  function change(apply) {
    if (!root.classList.contains("drawn")) return;
    root.classList.add("used");
    apply();
    lastChangeAt = performance.now();
    drawMovement();
  }

  const turned = ([theta, phi], down, across) => [clamp(theta + down * DEGREES_PER_PIXEL, 0.5, 179.5), phi + across * DEGREES_PER_PIXEL];
  const orbit = (x, y) => (view.camera = turned(view.camera, -y, -x));
  const moveSplit = (x) => (view.split = clamp(view.split + x / canvas.clientWidth, 0, 1));
  const reset = () => change(() => Object.assign(view, firstPose()));

  // The light stays above the horizon, where the dial can show it.
  function moveLight(x, y) {
    const [theta, phi] = turned(view.light, y, x);
    view.light = [Math.min(theta, 90), phi];
  }

  function zoom(factor) {
    view.distance = clamp(view.distance * factor, NEAREST, FARTHEST);
    view.isFramed = false;
  }

  function pan(x, y, distance = view.distance) {
    const { right, up } = cameraAxes();
    const perPixel = (2 * slopesOf(canvas)[1] * distance) / canvas.clientHeight;
    // It stays within the mesh's bounds, so that the mesh cannot be lost.
    view.target = addScaled(addScaled(view.target, right, -x * perPixel), up, y * perPixel).map((value) => clamp(value, -1, 1));
    view.isFramed = false;
  }

  // Calls `drag` with each event of a pressed pointer, its step in pixels, and the place of a second finger. The arrow keys
  // call `nudge`.
  function control(element, label, drag, nudge) {
    const pressed = new Map();
    const follow = (event) => {
      const last = pressed.get(event.pointerId);
      if (!last) return;
      const step = [event.clientX - last[0], event.clientY - last[1]];
      pressed.set(event.pointerId, [event.clientX, event.clientY]);
      change(() => drag(event, step, [...pressed].find(([id]) => id !== event.pointerId)?.[1]));
    };
    element.addEventListener("pointerdown", (event) => {
      element.setPointerCapture(event.pointerId);
      pressed.set(event.pointerId, [event.clientX, event.clientY]);
      follow(event);
    });
    element.addEventListener("pointermove", follow);
    element.addEventListener("lostpointercapture", (event) => pressed.delete(event.pointerId));
    element.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
      if (!step) return;
      event.preventDefault();
      change(() => nudge(step[0] * KEY_PIXELS, step[1] * KEY_PIXELS));
    });
    Object.assign(element, { tabIndex: 0, ariaLabel: label });
  }

  // The camera's distance when a second finger came down. Each finger moves in its own event, and their pans must cancel.
  let pinchedFrom;

  function dragPicture(event, [x, y], other) {
    if (other) {
      const gap = (back) => Math.max(Math.hypot(event.clientX - back * x - other[0], event.clientY - back * y - other[1]), 1);
      if (event.type === "pointerdown") pinchedFrom = view.distance;
      zoom(gap(1) / gap(0));
      pan(x / 2, y / 2, pinchedFrom);
    } else if (event.shiftKey || event.buttons & 2) {
      moveLight(x, y);
    } else if (event.ctrlKey || event.metaKey || event.buttons & 4) {
      pan(x, y);
    } else {
      orbit(x, y);
    }
  }

  function dragSun(event) {
    const { left, top, width } = dial.getBoundingClientRect();
    const [x, y] = [event.clientX - left, event.clientY - top].map((offset) => (2 * offset) / width - 1);
    view.light = [90 * Math.min(Math.hypot(x, y), 1), view.camera[1] + (Math.atan2(x, y) * 180) / Math.PI];
  }

  function addSideName(side) {
    const className = `side ${side === 0 ? "left" : "right"}`;
    if (data.materials.length <= 2) {
      add("span", className).textContent = data.materials[side].name;
      return;
    }
    const menu = add("select", className);
    data.materials.forEach(({ name }, index) => menu.add(new Option(name, index, false, index === view.sides[side])));
    menu.addEventListener("change", () => {
      view.sides[side] = menu.selectedIndex;
      load();
    });
  }

  function start() {
    gl = canvas.getContext("webgl2", { alpha: false });
    if (!gl) return showStill("this browser has no WebGL 2, or has it turned off");
    if (!window.DecompressionStream) return showStill("this browser is too old to unpack the material");
    view.sides.forEach((_, side) => addSideName(side));
    add("p", "hint").textContent = "Drag to turn, and scroll or pinch to zoom. Drag the yellow dot to move the light. Double-click to start again.";
    control(canvas, "The material. Drag to turn it", dragPicture, orbit);
    control(dial, "The light", dragSun, moveLight);
    if (divider) control(divider, "The split", (_, [x]) => moveSplit(x), moveSplit);
    canvas.addEventListener("dblclick", reset);
    root.addEventListener("keydown", (event) => event.key === "Escape" && reset());
    canvas.addEventListener("contextmenu", (event) => event.preventDefault());
    root.addEventListener("wheel", (event) => {
      // In a longer page the wheel scrolls, until the picture is clicked.
      const canScroll = document.documentElement.scrollHeight > innerHeight;
      if (!root.classList.contains("drawn") || (canScroll && !event.ctrlKey && !root.contains(document.activeElement))) return;
      event.preventDefault();
      change(() => zoom(Math.exp(event.deltaY * (event.deltaMode === 0 ? 1 : 2 * KEY_PIXELS) * ZOOM_PER_WHEEL_PIXEL)));
    }, { passive: false });
    canvas.addEventListener("webglcontextlost", (event) => {
      event.preventDefault();
      uploaded = { materials: [] };
      showStill("the browser has taken the graphics device away");
    });
    canvas.addEventListener("webglcontextrestored", load);
    new ResizeObserver(() => draw(1)).observe(root);
    load();
  }

  start();
})();
