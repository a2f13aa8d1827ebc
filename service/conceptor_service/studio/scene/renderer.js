// Draws shapes with WebGL2. One program serves the figure, its shadow, the floor and the marks on it.
//
// A shape is {geometry, color, firstBone?, texture?, uvMatrix?, cutoff?, twoSided?}. Its geometry is
// {attributes, indices?, count, mode?}, where each array is described as a glTF accessor is.

import { fit } from "../shell/canvas.js";

/** How a surface is coloured: by the light, evenly, or as the chequered floor. */
export const [LIT, FLAT, FLOOR] = [0, 1, 2];

// Each attribute in the order of the shader's locations, with its value for a shape that lacks it.
const ATTRIBUTES = {
  POSITION: [0, 0, 0, 1],
  NORMAL: [0, 0, 0, 0],
  TEXCOORD: [0, 0, 0, 1],
  COLOR_0: [1, 1, 1, 1],
  JOINTS_0: [0, 0, 0, 0],
  WEIGHTS_0: [1, 0, 0, 0],
};
const BONES_A_ROW = 256; // Of the texture that holds their matrices, four pixels each.
const IDENTITY = new DOMMatrix();

const VERTEX_SHADER = `#version 300 es
layout(location = 0) in vec4 position;
layout(location = 1) in vec3 normal;
layout(location = 2) in vec4 uv;
layout(location = 3) in vec4 tint;
layout(location = 4) in vec4 joints;
layout(location = 5) in vec4 weights;
uniform mat4 camera, place, uvMatrix;
uniform highp sampler2D bones;
uniform int firstBone;
out vec3 point, facing;
out vec2 texel;
out vec4 paint;

mat4 bone(float joint) {
  int index = firstBone + int(joint);
  ivec2 at = ivec2(4 * (index % ${BONES_A_ROW}), index / ${BONES_A_ROW});
  return mat4(texelFetch(bones, at, 0), texelFetch(bones, at + ivec2(1, 0), 0),
              texelFetch(bones, at + ivec2(2, 0), 0), texelFetch(bones, at + ivec2(3, 0), 0));
}

void main() {
  mat4 m = place;
  if (firstBone >= 0) {
    vec4 w = weights / dot(weights, vec4(1));
    m *= w.x * bone(joints.x) + w.y * bone(joints.y) + w.z * bone(joints.z) + w.w * bone(joints.w);
  }
  point = (m * position).xyz;
  // The cofactors keep a normal upright on a surface that is stretched unevenly.
  vec3 x = m[0].xyz, y = m[1].xyz, z = m[2].xyz;
  facing = mat3(cross(y, z), cross(z, x), cross(x, y)) * normal;
  facing /= max(length(facing), 1e-30);
  texel = (uvMatrix * uv).xy;
  paint = vec4(pow(tint.rgb, vec3(1.0 / 2.2)), tint.a); // glTF's colours are linear.
  gl_Position = camera * vec4(point, 1);
}`;

const FRAGMENT_SHADER = `#version 300 es
precision highp float;
const float TILE = 0.4, TILES_END = 4.4, FLOOR_END = 11.0; // In heights of the figure.
uniform int surface;
uniform vec4 color, tileColor;
uniform float cutoff; // Negative for a surface that is blended. Else less alpha is left out.
uniform vec3 light, eye, target;
uniform sampler2D picture;
in vec3 point, facing;
in vec2 texel;
in vec4 paint;
out vec4 pixel;

void main() {
  pixel = color * paint * texture(picture, texel);
  vec3 faceNormal = cross(dFdx(point), dFdy(point));
  if (pixel.a < cutoff) discard;
  if (cutoff >= 0.0) pixel.a = 1.0;
  if (surface == ${LIT}) {
    vec3 n = normalize(length(facing) < 0.1 ? faceNormal : gl_FrontFacing ? facing : -facing);
    float glint = pow(max(dot(n, normalize(light + normalize(eye - point))), 0.0), 24.0);
    pixel.rgb = pixel.rgb * (0.62 + 0.1 * n.y + 0.42 * max(dot(n, light), 0.0)) + 0.09 * glint;
  } else if (surface == ${FLOOR}) {
    // Each square's edge is a pixel wide at any distance.
    vec2 wave = abs(fract(point.xz / (2.0 * TILE)) - 0.5) - 0.25;
    vec2 side = clamp(4.0 * TILE * wave / fwidth(point.xz), -1.0, 1.0);
    float away = distance(point.xz, target.xz);
    float strength = pow(max(1.0 - away / TILES_END, 0.0), 1.6);
    pixel = mix(color, tileColor, strength * (0.5 + 0.5 * side.x * side.y));
    pixel.a = 1.0 - smoothstep(0.25 * FLOOR_END, FLOOR_END, away);
  }
  pixel.rgb = min(pixel.rgb, 1.0) * pixel.a;
}`;

/** Floats as an attribute of a geometry, `size` of them to a vertex. */
export const floats = (values, size) => ({
  bytes: new Float32Array(values),
  componentType: WebGL2RenderingContext.FLOAT,
  size,
});

/** Null in a browser without WebGL2. A context that was lost and restored needs a new renderer. */
export function renderer(canvas) {
  const gl = canvas.getContext("webgl2", { stencil: true, preserveDrawingBuffer: true });
  if (!gl) return null;
  const program = gl.createProgram();
  const sources = { VERTEX_SHADER, FRAGMENT_SHADER };
  for (const [type, source] of Object.entries(sources)) {
    const shader = gl.createShader(gl[type]);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);

  /** What `make` gives for a thing, made only once. */
  const once = (make, made = new Map()) => {
    return (thing) => made.get(thing) ?? made.set(thing, make(thing)).get(thing);
  };
  const at = once((name) => gl.getUniformLocation(program, name));
  const setMatrix = (name, value) => gl.uniformMatrix4fv(at(name), false, value.toFloat32Array());

  function buffer(target, bytes) {
    gl.bindBuffer(target, gl.createBuffer());
    gl.bufferData(target, bytes, gl.STATIC_DRAW);
  }

  const vertexArrayOf = once(({ attributes, indices }) => {
    const array = gl.createVertexArray();
    gl.bindVertexArray(array);
    for (const [location, name] of Object.keys(ATTRIBUTES).entries()) {
      if (!attributes[name]) continue;
      const { bytes, size, componentType, normalized, stride } = attributes[name];
      buffer(gl.ARRAY_BUFFER, bytes);
      gl.vertexAttribPointer(location, size, componentType, normalized, stride ?? 0, 0);
      gl.enableVertexAttribArray(location);
    }
    if (indices) buffer(gl.ELEMENT_ARRAY_BUFFER, indices.bytes);
    return array;
  }, new WeakMap());

  const textureOf = once(({ image, sampler = {} }) => {
    const texture = gl.createTexture();
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, image);
    gl.generateMipmap(gl.TEXTURE_2D);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAG_FILTER, sampler.magFilter ?? gl.LINEAR);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, sampler.wrapS ?? gl.REPEAT);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_T, sampler.wrapT ?? gl.REPEAT);
    return texture;
  }, new WeakMap());
  const white = { image: new ImageData(new Uint8ClampedArray(4).fill(255), 1) };

  // The bones' matrices stay bound to the second texture unit, and pictures take the first.
  gl.activeTexture(gl.TEXTURE1);
  gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAG_FILTER, gl.NEAREST);
  gl.uniform1i(at("bones"), 1);
  Object.values(ATTRIBUTES).forEach((value, location) => gl.vertexAttrib4fv(location, value));
  gl.enable(gl.BLEND);
  gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
  gl.stencilFunc(gl.EQUAL, 0, 0xff);
  gl.stencilOp(gl.KEEP, gl.KEEP, gl.INCR);
  const toggle = (feature, on) => (on ? gl.enable(feature) : gl.disable(feature));

  /** Clears the canvas, and sets what holds for the whole picture. */
  function begin({ matrix, eye, target, light }, bones) {
    fit(canvas);
    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT | gl.STENCIL_BUFFER_BIT);
    setMatrix("camera", matrix);
    for (const [name, value] of Object.entries({ eye, target, light }))
      gl.uniform3fv(at(name), value);
    const rows = 1 + Math.floor(bones.length / BONES_A_ROW);
    const data = new Float32Array(16 * BONES_A_ROW * rows);
    bones.forEach((bone, i) => data.set(bone.toFloat32Array(), 16 * i));
    gl.activeTexture(gl.TEXTURE1);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA32F, 4 * BONES_A_ROW, rows, 0, gl.RGBA, gl.FLOAT, data);
    gl.activeTexture(gl.TEXTURE0);
  }

  /** Only lit shapes hide each other. Shapes with `noOverlap` tint a pixel once between them. */
  function draw(shape) {
    const { geometry, surface = LIT, place = IDENTITY, uvMatrix = IDENTITY } = shape;
    toggle(gl.DEPTH_TEST, surface === LIT);
    toggle(gl.CULL_FACE, surface === LIT && !shape.twoSided);
    toggle(gl.STENCIL_TEST, shape.noOverlap);
    setMatrix("place", place);
    setMatrix("uvMatrix", uvMatrix);
    gl.uniform1i(at("surface"), surface);
    gl.uniform1i(at("firstBone"), shape.firstBone ?? -1);
    gl.uniform1f(at("cutoff"), shape.cutoff ?? -1);
    gl.uniform4fv(at("color"), shape.color);
    gl.uniform4fv(at("tileColor"), shape.tileColor ?? shape.color);
    gl.bindTexture(gl.TEXTURE_2D, textureOf(shape.texture ?? white));
    gl.bindVertexArray(vertexArrayOf(geometry));
    const { mode = gl.TRIANGLES, count, indices } = geometry;
    if (indices) gl.drawElements(mode, count, indices.componentType, 0);
    else gl.drawArrays(mode, 0, count);
  }

  return { begin, draw };
}
