namespace Threaded.Benchmark.Workloads;

internal enum KeyOrder
{
    Uniform,
    Zipf,
    Sequential,
}

/// <summary>Chooses the numbers that replace <see cref="RequestTemplate.KeyPlaceholder"/>, for one thread.</summary>
/// <param name="first">Where <see cref="KeyOrder.Sequential"/> starts.</param>
internal sealed class KeyPicker(KeyOrder order, long keyspace, double zipfExponent, long first, FastRandom random)
{
    public const long MaxKeyspace = 1_000_000_000_000;

    private readonly ZipfSampler? _zipf = order == KeyOrder.Zipf ? new ZipfSampler(keyspace, zipfExponent) : null;
    private long _sequence = keyspace > 0 ? first % keyspace : 0;

    public bool IsActive => keyspace > 0;

    public long Next() => order switch
    {
        KeyOrder.Uniform => random.Below(keyspace),
        KeyOrder.Zipf => _zipf!.Next(random) - 1,
        _ => _sequence,
    };

    public void EndRequest()
    {
        if (++_sequence == keyspace) _sequence = 0;
    }
}
