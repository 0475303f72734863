import koffi from 'koffi';
import { messageOf, UsageError } from '#support';
import { loadLibrary, platform } from '#system';

/** The address of a GObject. */
export type Handle = bigint;

/** koffi gives a number where that is exact. */
type Int64 = number | bigint;

const LIBRARIES = ['aravis-0.8', 'aravis-0.10'].flatMap((name) => platform.libraryFiles(name));

/** An enumeration is an integer and a string too, so the first that fits counts. */
const NODE_KINDS = ['command', 'enumeration', 'boolean', 'integer', 'float', 'string'] as const;
export type FeatureKind = (typeof NODE_KINDS)[number];

const GError = koffi.struct({ domain: 'uint32', code: 'int', message: 'str' });

type Argument = bigint | Uint8Array | number | string | null | unknown[];
type Native<Result> = (...args: Argument[]) => Result;

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the table below is the type
function bind(path: string) {
  // It must stay loaded: GLib would still know its types, and the next session would hang on registering them again.
  const declare = loadLibrary(path, ['glib-2.0', 'gobject-2.0']);
  const plain = <Result = void>(prototype: string): Native<Result> => declare(prototype) as Native<Result>;
  const freeError = plain('void g_error_free(void *)');
  /** For functions whose last parameter is a GError: adds that parameter, and throws what it reports. */
  const checked = <Result = void>(prototype: string): Native<Result> => {
    const call = plain<Result>(prototype.replace(/\)$/, ', _Out_ void **)'));
    return (...args) => {
      const error: (Handle | null)[] = [null];
      const result = call(...args, error);
      if (!error[0]) return result;
      const { message } = koffi.decode(error[0], GError) as { message: string };
      freeError(error[0]);
      throw new Error(message);
    };
  };
  /** For functions that older releases lack. */
  const optional = <Result = void>(prototype: string): Native<Result> | undefined => {
    try {
      return plain<Result>(prototype);
    } catch {
      return undefined;
    }
  };
  const text = (name: string): Native<string | null> => plain(`const char *${name}(unsigned int)`);
  const bounds = (name: string): Native<void> =>
    checked(`void ${name}(void *, _Out_ double *, _Out_ double *)`);
  const free = plain('void g_free(void *)');
  const entries = checked<Handle | null>(
    'void *arv_camera_dup_available_enumerations_as_strings(void *, const char *, _Out_ unsigned int *)',
  );
  // The releases that lead to 0.10 put a destructor for the callback's data before the error.
  const minorVersion = optional<number>('unsigned int arv_get_minor_version()')?.() ?? 8;
  const noCallback = Array<null>(minorVersion > 8 ? 3 : 2).fill(null);
  const newStream = checked<Handle>(
    `void *arv_camera_create_stream(void *${', void *'.repeat(noCallback.length)})`,
  );

  return {
    ref: plain<Handle>('void *g_object_ref(void *)'),
    unref: plain('void g_object_unref(void *)'),
    setProperties: plain('void g_object_set(void *, const char *, ...)'),
    swapData: plain<number>(
      'int g_object_replace_data(void *, const char *, size_t, size_t, void *, void *)',
    ),
    newAddress: plain<Handle>('void *g_inet_address_new_from_string(const char *)'),

    fakeInterface: plain<Handle>('void *arv_fake_interface_get_instance()'),
    interfaceCount: plain<number>('unsigned int arv_get_n_interfaces()'),
    interfaceName: plain<string>('const char *arv_get_interface_id(unsigned int)'),
    enableInterface: plain('void arv_enable_interface(const char *)'),
    disableInterface: plain('void arv_disable_interface(const char *)'),
    discover: plain('void arv_update_device_list()'),
    deviceCount: plain<number>('unsigned int arv_get_n_devices()'),
    deviceId: text('arv_get_device_id'),
    deviceVendor: text('arv_get_device_vendor'),
    deviceModel: text('arv_get_device_model'),
    deviceSerial: text('arv_get_device_serial_nbr'),
    deviceAddress: text('arv_get_device_address'),
    openDevice: checked<Handle>('void *arv_open_device(const char *)'),

    newGigeDevice: checked<Handle>('void *arv_gv_device_new(void *, void *)'),
    isController: plain<number>('int arv_gv_device_is_controller(void *)'),
    tickRate: checked<Int64>('uint64_t arv_gv_device_get_timestamp_tick_frequency(void *)'),
    readMemory: checked<number>('int arv_device_read_memory(void *, uint64_t, uint32_t, void *)'),

    feature: plain<Handle | null>('void *arv_device_get_feature(void *, const char *)'),
    nodeTypes: NODE_KINDS.map((kind) => ({ kind, type: plain<Int64>(`size_t arv_gc_${kind}_get_type()`)() })),
    isA: plain<number>('int g_type_check_instance_is_a(void *, size_t)'),
    hasFeature: checked<number>('int arv_camera_is_feature_available(void *, const char *)'),
    setFeature: checked('void arv_gc_feature_node_set_value_from_string(void *, const char *)'),
    execute: checked('void arv_camera_execute_command(void *, const char *)'),
    integer: checked<Int64>('int64_t arv_camera_get_integer(void *, const char *)'),
    float: checked<number>('double arv_camera_get_float(void *, const char *)'),
    boolean: checked<number>('int arv_camera_get_boolean(void *, const char *)'),
    string: checked<string | null>('const char *arv_camera_get_string(void *, const char *)'),
    integerBounds: checked(
      'void arv_camera_get_integer_bounds(void *, const char *, _Out_ int64_t *, _Out_ int64_t *)',
    ),
    floatBounds: checked(
      'void arv_camera_get_float_bounds(void *, const char *, _Out_ double *, _Out_ double *)',
    ),
    entries(camera: Handle, name: string): string[] {
      const count = [0];
      const list = entries(camera, name, count);
      const names = list && count[0] ? (koffi.decode(list, 'const char *', count[0]) as string[]) : [];
      free(list);
      return names;
    },

    newCamera: checked<Handle>('void *arv_camera_new_with_device(void *)'),
    isGige: plain<number>('int arv_camera_is_gv_device(void *)'),
    isUsb: plain<number>('int arv_camera_is_uv_device(void *)'),
    setRangeCheckPolicy: plain('void arv_camera_set_range_check_policy(void *, int)'),
    setRegion: checked('void arv_camera_set_region(void *, int, int, int, int)'),
    region: checked('void arv_camera_get_region(void *, _Out_ int *, _Out_ int *, _Out_ int *, _Out_ int *)'),
    hasFrameRate: checked<number>('int arv_camera_is_frame_rate_available(void *)'),
    frameRate: checked<number>('double arv_camera_get_frame_rate(void *)'),
    frameRateBounds: bounds('arv_camera_get_frame_rate_bounds'),
    /** Turns every trigger off. */
    setFrameRate: checked('void arv_camera_set_frame_rate(void *, double)'),
    hasExposure: checked<number>('int arv_camera_is_exposure_time_available(void *)'),
    exposure: checked<number>('double arv_camera_get_exposure_time(void *)'),
    exposureBounds: bounds('arv_camera_get_exposure_time_bounds'),
    setExposure: checked('void arv_camera_set_exposure_time(void *, double)'),
    hasGain: checked<number>('int arv_camera_is_gain_available(void *)'),
    gain: checked<number>('double arv_camera_get_gain(void *)'),
    gainBounds: bounds('arv_camera_get_gain_bounds'),
    setGain: checked('void arv_camera_set_gain(void *, double)'),
    packetSize: checked<number>('unsigned int arv_camera_gv_get_packet_size(void *)'),
    setPacketSize: checked('void arv_camera_gv_set_packet_size(void *, int)'),
    setAcquisitionMode: checked('void arv_camera_set_acquisition_mode(void *, int)'),
    setStreamOptions: plain('void arv_camera_gv_set_stream_options(void *, int)'),
    setUsbMode: optional('void arv_camera_uv_set_usb_mode(void *, int)'),
    payloadBytes: checked<number>('unsigned int arv_camera_get_payload(void *)'),
    startAcquisition: checked('void arv_camera_start_acquisition(void *)'),
    stopAcquisition: checked('void arv_camera_stop_acquisition(void *)'),

    newStream: (camera: Handle): Handle => newStream(camera, ...noCallback),
    streamPort: plain<number>('uint16_t arv_gv_stream_get_port(void *)'),
    pushBuffer: plain('void arv_stream_push_buffer(void *, void *)'),
    popBuffer: plain<Handle | null>('void *arv_stream_timeout_pop_buffer(void *, uint64_t)'),

    newBuffer: plain<Handle>('void *arv_buffer_new(size_t, void *)'),
    bufferStatus: plain<number>('int arv_buffer_get_status(void *)'),
    frameId: plain<Int64>('uint64_t arv_buffer_get_frame_id(void *)'),
    setFrameId: plain('void arv_buffer_set_frame_id(void *, uint64_t)'),
    timestamp: plain<Int64>('uint64_t arv_buffer_get_timestamp(void *)'),
    payloadType: plain<number>('int arv_buffer_get_payload_type(void *)'),
    receivedBytes: plain('void *arv_buffer_get_data(void *, _Out_ size_t *)'),
    imageWidth: plain<number>('int arv_buffer_get_image_width(void *)'),
    imageHeight: plain<number>('int arv_buffer_get_image_height(void *)'),
    imageFormat: plain<number>('uint32_t arv_buffer_get_image_pixel_format(void *)'),
    imagePadding: optional('void arv_buffer_get_image_padding(void *, _Out_ int *, _Out_ int *)'),

    hasChunks: plain<number>('int arv_buffer_has_chunks(void *)'),
    newChunkParser: plain<Handle>('void *arv_camera_create_chunk_parser(void *)'),
    chunkInteger: checked<Int64>('int64_t arv_chunk_parser_get_integer_value(void *, void *, const char *)'),
    chunkFloat: checked<number>('double arv_chunk_parser_get_float_value(void *, void *, const char *)'),
  };
}

export type Aravis = ReturnType<typeof bind>;

/** A camera that is ours, and the library that it is reached through. */
export interface Connection {
  arv: Aravis;
  device: Handle;
  camera: Handle;
}

/** Calls a function that returns `count` numbers through pointers. */
export function outputsOf(count: number, call: (...pointers: number[][]) => unknown): number[] {
  const pointers = Array.from({ length: count }, () => [0]);
  call(...pointers);
  return pointers.map(([value]) => Number(value));
}

/** By path. koffi never frees what it has bound, and a capture thread opens its camera again and again. */
const bound = new Map<string, Aravis>();

export function loadAravis(path?: string): Aravis {
  const failures: string[] = [];
  for (const candidate of path === undefined ? LIBRARIES : [path]) {
    try {
      const arv = bound.get(candidate) ?? bind(candidate);
      bound.set(candidate, arv);
      return arv;
    } catch (error) {
      failures.push(messageOf(error));
    }
  }
  throw new UsageError(
    `Cameras need Aravis 0.8 or 0.10, which could not be loaded (${failures[0]}). ` +
      'Install it: apt install libaravis-0.8-0, or brew install aravis. On Windows, put its DLLs on PATH.',
  );
}
