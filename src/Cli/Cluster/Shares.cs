namespace Threaded.Cli.Cluster;

internal static class Shares
{
    /// <summary>Splits <paramref name="total"/> into whole numbers in proportion to the weights. What rounding leaves goes to the largest fractions.</summary>
    public static int[] Of(int total, double[] weights)
    {
        double sum = weights.Sum();
        double[] exact = [.. weights.Select(weight => total * weight / sum)];
        int[] shares = [.. exact.Select(share => (int)share)];
        int[] favoured = [.. Enumerable.Range(0, shares.Length).OrderByDescending(index => exact[index] - shares[index]).Take(total - shares.Sum())];
        foreach (int index in favoured) shares[index]++;
        return shares;
    }
}
