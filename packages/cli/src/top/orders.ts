export const ORDERS = ["name", "rate", "bandwidth", "drops"] as const;
export type Order = (typeof ORDERS)[number];
