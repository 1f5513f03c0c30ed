// Makes a three.js material of what `roughcast export --language glsl` writes. Its geometry needs normals, UVs and tangents.
import * as THREE from "three";

const vertexShader = `
in vec4 tangent;
uniform vec2 texelsPerUv;
out vec2 texel;
out vec3 toEye;
out vec3 viewNormal;
out vec4 viewTangent;

void main() {
  vec4 inView = modelViewMatrix * vec4(position, 1.0);
  // Texels run down the image, and v runs up.
  texel = vec2(uv.x, 1.0 - uv.y) * texelsPerUv;
  toEye = isOrthographic ? vec3(0.0, 0.0, 1.0) : -inView.xyz;
  viewNormal = normalMatrix * normal;
  viewTangent = vec4(mat3(modelViewMatrix) * tangent.xyz, tangent.w);
  gl_Position = projectionMatrix * inView;
}`;

const fragmentMain = (shade) => `
uniform vec3 towardsLight;
uniform vec3 lightColour;
in vec2 texel;
in vec3 toEye;
in vec3 viewNormal;
in vec4 viewTangent;

void main() {
  vec3 z = normalize(viewNormal);
  vec3 x = normalize(viewTangent.xyz - z * dot(z, viewTangent.xyz));
  mat3 axes = mat3(x, cross(z, x) * viewTangent.w, z);
  vec3 light = normalize(mat3(viewMatrix) * towardsLight);
  gl_FragColor = vec4(lightColour * ${shade}(texel, dFdx(texel), dFdy(texel), normalize(toEye) * axes, light * axes), 1.0);
  #include <tonemapping_fragment>
  #include <colorspace_fragment>
}`;

export async function loadMaterial(folder) {
  const fetched = async (name) => {
    const response = await fetch(`${folder}/${name}`);
    if (!response.ok) throw new Error(`${folder}/${name}: ${response.status} ${response.statusText}`);
    return response;
  };
  const bytesOf = async ({ file }) => (await fetched(file)).arrayBuffer();
  const manifest = await (await fetched("material.json")).json();
  const { table, pages } = manifest;
  const prefix = manifest.function.replace(/_shade$/, "");

  const words = new Uint32Array(await bytesOf(table));
  const rows = new THREE.DataTexture(words, table.texture.width, table.texture.height, THREE.RGBAIntegerFormat, THREE.UnsignedIntType);
  rows.needsUpdate = true;
  const uniforms = {
    [`${prefix}_table_rows`]: { value: rows },
    texelsPerUv: { value: new THREE.Vector2(...manifest.size) },
    towardsLight: { value: new THREE.Vector3(0, 0, 1) },
    lightColour: { value: new THREE.Color(1, 1, 1) },
  };
  if (pages) {
    const layers = new THREE.DataArrayTexture(new Uint8Array(await bytesOf(pages)), pages.width, pages.height, pages.layers);
    layers.minFilter = layers.magFilter = THREE.LinearFilter;
    layers.colorSpace = pages.format.endsWith("srgb") ? THREE.SRGBColorSpace : THREE.NoColorSpace;
    layers.needsUpdate = true;
    uniforms[`${prefix}_pages`] = { value: layers };
  }
  const code = await (await fetched(manifest.code)).text();
  return new THREE.ShaderMaterial({ uniforms, vertexShader, fragmentShader: code + fragmentMain(manifest.function) });
}
