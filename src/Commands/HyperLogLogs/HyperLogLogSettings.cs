namespace Threaded.Commands.HyperLogLogs;

internal sealed class HyperLogLogSettings : ISettingGroup
{
    public Setting<long> SparseMaxBytes { get; } = Declare.Bytes(
        "hll-sparse-max-bytes", 3000, 0, long.MaxValue, "The size beyond which a HyperLogLog takes the dense encoding, of 12 KB.");
}
