import { type Node, PolytopicError, type WaitOptions } from "@polytopic/core";
import { checkCallback, messageOf, quote } from "@polytopic/core/transport";
import type { ParameterDescriptor } from "../generated/rcl_interfaces.js";
import { findMember } from "../transport/connection.js";
import { expandName } from "../wire/names.js";
import {
  converted,
  fromWire,
  type ParameterChange,
  type ParameterOptions,
  type ParameterValue,
  parameterEvents,
  parameterServices,
  TYPES,
  toWire,
  typeOf,
} from "./parameter-values.js";

/** Another node's parameters. Each call waits for that node, by default for 5000 ms. */
export interface ParameterClient extends AsyncDisposable {
  list(options?: WaitOptions): Promise<string[]>;
  /** `undefined` for one that the node does not have. */
  get(name: string, options?: WaitOptions): Promise<ParameterValue | undefined>;
  /** Sets all of them or, with `INVALID_VALUE` and the node's reason, none. */
  set(values: Readonly<Record<string, ParameterValue>>, options?: WaitOptions): Promise<void>;
  describe(name: string, options?: WaitOptions): Promise<ParameterOptions | undefined>;
  /** Tells of each that is declared, changed or removed. Resolves to the function that stops it. */
  onChange(listener: (change: ParameterChange) => unknown): Promise<() => Promise<void>>;
  close(): Promise<void>;
}

function optionsOf({
  type,
  description,
  read_only,
  integer_range,
  floating_point_range,
}: ParameterDescriptor): ParameterOptions {
  const [bounds] = [...integer_range, ...floating_point_range];
  return {
    type: TYPES[type - 1],
    description,
    readOnly: read_only,
    range: bounds && { from: bounds.from_value, to: bounds.to_value, step: bounds.step },
  };
}

export async function parameterClient(node: Node, other: string): Promise<ParameterClient> {
  const name = expandName(other, findMember(node)?.settings.namespace ?? "/", node.name);
  const services = parameterServices(name);
  const clients = await Promise.all([
    node.client(services.list),
    node.client(services.get),
    node.client(services.setAll),
    node.client(services.describe),
    node.client(services.types),
  ]);
  const [list, get, setAll, describe, types] = clients;
  const open: { close(): Promise<void> }[] = [...clients];
  const patient = (options?: WaitOptions) => ({ timeoutMs: 5000, ...options });
  const close = async () => void (await Promise.all(open.map((one) => one.close())));
  return {
    list: async (options) => (await list.call({}, patient(options))).result.names,
    async get(parameter, options) {
      const [value] = (await get.call({ names: [parameter] }, patient(options))).values;
      return value && fromWire(value);
    },
    async set(values, options) {
      // ROS holds a parameter to its type, and JavaScript writes 1 for both an integer and a double.
      const known = (await types.call({ names: Object.keys(values) }, patient(options))).types;
      const parameters = Object.entries(values).map(([parameter, given], index) => {
        const type = TYPES[(known[index] ?? 0) - 1] ?? typeOf(given);
        return { name: parameter, value: toWire(type ?? "string", converted(parameter, type, given)) };
      });
      const { successful, reason } = (await setAll.call({ parameters }, patient(options))).result;
      if (!successful)
        throw new PolytopicError("INVALID_VALUE", `node ${quote(name)} refused: ${messageOf(new Error(reason))}`);
    },
    async describe(parameter, options) {
      const [descriptor] = (await describe.call({ names: [parameter] }, patient(options))).descriptors;
      return descriptor?.type ? optionsOf(descriptor) : undefined;
    },
    async onChange(listener) {
      checkCallback("a listener", listener);
      const subscriber = await node.subscriber(parameterEvents(), {
        async onMessage({ value: event }) {
          for (const one of event.node === name
            ? [...event.new_parameters, ...event.changed_parameters, ...event.deleted_parameters]
            : [])
            await listener({
              name: one.name,
              value: event.deleted_parameters.includes(one) ? undefined : fromWire(one.value),
            });
        },
      });
      open.push(subscriber);
      return () => subscriber.close();
    },
    close,
    [Symbol.asyncDispose]: close,
  };
}
