// What the nodes agree on.
import { schemaNamed } from "@polytopic/graph";

export const [WIDTH, HEIGHT] = [640, 480];
/** In pixels. */
export const FOCAL_LENGTH = 500;
/** Between the cameras, in metres. */
export const BASELINE = 0.12;

/** From ../schemas. `polytopic schema gen` can write this type for you. */
export const Obstacle = schemaNamed<{ stamp: bigint; distance: number; bearing: number }>("Obstacle");
