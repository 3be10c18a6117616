namespace Threaded.Tests.Reliability;

/// <summary>How much each check does, and from which seed. <c>./run-tests.sh --long</c> sets THREADED_LONG, and THREADED_SEED picks other cases.</summary>
internal static class Effort
{
    public static bool IsLong { get; } = Environment.GetEnvironmentVariable("THREADED_LONG") == "1";

    private static int FirstSeed { get; } = Setting("THREADED_SEED", 1);

    public static T Pick<T>(T quick, T whenLong) => IsLong ? whenLong : quick;

    public static int Setting(string variable, int otherwise) => int.TryParse(Environment.GetEnvironmentVariable(variable), out int value) ? value : otherwise;

    /// <summary>Runs a check for consecutive seeds. A failure says how to start from its seed.</summary>
    public static void ForSeeds(int quick, int whenLong, Action<int> check)
    {
        foreach (int seed in Enumerable.Range(FirstSeed, Pick(quick, whenLong)))
        {
            try
            {
                check(seed);
            }
            catch (Exception failure)
            {
                throw new InvalidOperationException($"Replay with THREADED_SEED={seed}{(IsLong ? " and --long" : "")}.", failure);
            }
        }
    }

    public static T Choose<T>(this Random random, params IReadOnlyList<T> choices) => choices[random.Next(choices.Count)];
}
