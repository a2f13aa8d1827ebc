export { Client, type FileData, type TrainOptions, type UploadOptions } from "./client.js";
export type { Live, LiveOptions } from "./live.js";
export { type ClientOptions, ConceptorError, type Schemas } from "./session.js";
export type { Chunk, Stream } from "./stream.js";
