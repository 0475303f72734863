export const IMAGE_TYPES = 'PNG, TIFF, JPEG, WebP, GIF or AVIF';

export const isImageName = (name: string): boolean => /\.(png|tiff?|jpe?g|webp|gif|avif)$/i.test(name);

export const isVideoName = (name: string): boolean =>
  /\.(mp4|m4v|mov|mkv|webm|avi|y4m|nut|m2?ts|ts|mpe?g|flv|wmv|mxf|ogv|mjpe?g|h26[45]|hevc|apng|bmp|p[gp]m)$/i.test(
    name,
  );

export const isRawName = (name: string): boolean => /\.(raw|bin|dat|rgba?|bgra?|gr[ae]y|yuv)$/i.test(name);
