namespace Threaded.Engine.Runtime;

/// <summary>A count that many threads change and reports read. It is kept in several cache lines, so that threads seldom meet at one.</summary>
internal sealed class StripedCounter
{
    private const int Stripes = 32;
    private const int Spacing = 128 / sizeof(long);

    // The first stretch stays empty, because every thread reads the array's length there.
    private readonly long[] _values = new long[(Stripes + 1) * Spacing];

    public static int StripeOfThisThread => Environment.CurrentManagedThreadId % Stripes;

    /// <summary>Exact whenever nobody is changing it.</summary>
    public long Value
    {
        get
        {
            long total = 0;
            for (int index = Spacing; index < _values.Length; index += Spacing) total += Volatile.Read(ref _values[index]);
            return Math.Max(0, total);
        }
    }

    public void Add(long change) => Add(change, StripeOfThisThread);

    /// <summary>What always uses the same stripe is never seen twice in <see cref="Value"/>.</summary>
    public void Add(long change, int stripe) => Interlocked.Add(ref _values[(stripe + 1) * Spacing], change);
}
