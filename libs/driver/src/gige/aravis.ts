import koffi from 'koffi';
import { messageOf, UsageError } from '#support';

/** The address of a GObject. */
export type Handle = bigint;

const libraryName = (name: string): string =>
  process.platform === 'darwin' ? `${name}.0.dylib` : `${name}.so.0`;

const RTLD_LAZY = 1;

const GError = koffi.struct({ domain: 'uint32', code: 'int', message: 'str' });

type Argument = Handle | Uint8Array | number | string | null | unknown[];
type Native<Result> = (...args: Argument[]) => Result;

/**
 * koffi unloads a library with the thread that loaded it. GLib would still know Aravis's types, and the next
 * session would hang on registering them again. So one reference is taken and never given back.
 */
function keepLoaded(path: string): void {
  koffi.load(null).func('void *dlopen(const char *, int)')(path, RTLD_LAZY);
}

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the table below is the type
function bind(path: string) {
  // GLib's functions are found through Aravis, which links to them.
  const library = koffi.load(path);
  keepLoaded(path);
  const plain = <Result = void>(prototype: string): Native<Result> =>
    library.func(prototype) as Native<Result>;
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
  return {
    ref: plain<Handle>('void *g_object_ref(void *)'),
    unref: plain('void g_object_unref(void *)'),
    setProperties: plain('void g_object_set(void *, const char *, ...)'),
    newAddress: plain<Handle>('void *g_inet_address_new_from_string(const char *)'),

    newDevice: checked<Handle>('void *arv_gv_device_new(void *, void *)'),
    isController: plain<number>('int arv_gv_device_is_controller(void *)'),
    feature: plain<Handle | null>('void *arv_device_get_feature(void *, const char *)'),
    setFeature: checked('void arv_gc_feature_node_set_value_from_string(void *, const char *)'),

    newCamera: checked<Handle>('void *arv_camera_new_with_device(void *)'),
    setRangeCheckPolicy: plain('void arv_camera_set_range_check_policy(void *, int)'),
    hasEntry: checked<number>(
      'int arv_camera_is_enumeration_entry_available(void *, const char *, const char *)',
    ),
    setPixelFormat: checked('void arv_camera_set_pixel_format_from_string(void *, const char *)'),
    pixelFormat: checked<string>('const char *arv_camera_get_pixel_format_as_string(void *)'),
    setRegion: checked('void arv_camera_set_region(void *, int, int, int, int)'),
    integer: checked<number | bigint>('int64_t arv_camera_get_integer(void *, const char *)'),
    setFrameRate: checked('void arv_camera_set_frame_rate(void *, double)'),
    hasFrameRate: checked<number>('int arv_camera_is_frame_rate_available(void *)'),
    frameRate: checked<number>('double arv_camera_get_frame_rate(void *)'),
    setExposure: checked('void arv_camera_set_exposure_time(void *, double)'),
    setGain: checked('void arv_camera_set_gain(void *, double)'),
    setPacketSize: checked('void arv_camera_gv_set_packet_size(void *, int)'),
    setAcquisitionMode: checked('void arv_camera_set_acquisition_mode(void *, int)'),
    setStreamOptions: plain('void arv_camera_gv_set_stream_options(void *, int)'),
    payloadBytes: checked<number>('unsigned int arv_camera_get_payload(void *)'),
    newStream: checked<Handle>('void *arv_camera_create_stream(void *, void *, void *)'),
    startAcquisition: checked('void arv_camera_start_acquisition(void *)'),
    stopAcquisition: checked('void arv_camera_stop_acquisition(void *)'),

    pushBuffer: plain('void arv_stream_push_buffer(void *, void *)'),
    popBuffer: plain<Handle | null>('void *arv_stream_timeout_pop_buffer(void *, uint64_t)'),
    newBuffer: plain<Handle>('void *arv_buffer_new(size_t, void *)'),
    bufferStatus: plain<number>('int arv_buffer_get_status(void *)'),
    frameId: plain<number | bigint>('uint64_t arv_buffer_get_frame_id(void *)'),
    setFrameId: plain('void arv_buffer_set_frame_id(void *, uint64_t)'),
    timestamp: plain<number | bigint>('uint64_t arv_buffer_get_timestamp(void *)'),
  };
}

export type Aravis = ReturnType<typeof bind>;

export function loadAravis(path = libraryName('libaravis-0.8')): Aravis {
  try {
    return bind(path);
  } catch (error) {
    throw new UsageError(
      `GigE cameras need Aravis 0.8, which could not be loaded (${messageOf(error)}). ` +
        'Install it: apt install libaravis-0.8-0, or brew install aravis.',
    );
  }
}
