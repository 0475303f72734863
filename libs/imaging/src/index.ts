export { Arena, ARENA_BYTES } from './arena.js';
export type {
  Column,
  Columns,
  Container,
  ContainerDescription,
  IndexEntry,
  IndexWriter,
  Piece,
  PixelSize,
} from './containers/container.js';
export { tryVideoDecoder } from './decoding/h264.js';
export { decodeFrame } from './decoding/index.js';
export { decodePayload } from './decoding/payload.js';
export { type FileLayout, PNG_EFFORTS } from './formats/format.js';
export {
  checksumOfEncoded,
  containerOf,
  expectedFileBytes,
  fileLayout,
  FORMAT_NAMES,
  type FormatName,
  isVideo,
} from './formats/index.js';
export { type StandaloneFile, standaloneFile } from './formats/standalone.js';
export { EncoderError, encoderBytes, tryVideoEncoder } from './h264/encoder.js';
export {
  evenSided,
  MAX_CRF,
  MAX_KEYFRAME_EVERY,
  MIN_CRF,
  paddingNote,
  USUAL_VIDEO,
  type VideoSettings,
  videoSettings,
  x264Options,
} from './h264/settings.js';
export {
  bytesOf,
  denseBytes,
  describeShape,
  type Image,
  type ImageShape,
  imageShapeSchema,
  type OrdinarySamples,
  type Samples,
} from './image.js';
export { createPipeline, encodesCapturedBytes, type Pipeline, readsInPlace } from './pipeline.js';
export {
  type Preview,
  previewFile,
  previewImage,
  previewPayload,
  type Region,
  type View,
} from './preview.js';
export type { Contrast, Span } from './contrast.js';
export { MAX_STEPS, type Recipe, recipeOf, recipeSchema, referencesIn } from './recipe.js';
export { type CustomSteps, loadCustomSteps } from './steps/custom-modules.js';
export { Findings } from './steps/findings.js';
export { mayMeasure, onlyMeasures, parseStep, type Step, stepSchema } from './steps/index.js';
export type { CustomStep, Resources, StepFrame, StepOptions, StepRun } from './steps/step.js';
export { unpackingNotes } from './unpack.js';
