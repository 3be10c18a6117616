namespace Threaded.Cli.Modes;

/// <summary>Walks the keyspace with SCAN.</summary>
internal static class KeyScan
{
    private const int SurveyStepsPerPause = 100;

    public static void Print(ServerConnection server, CliOptions options, Printer output)
    {
        foreach (IReadOnlyList<Reply> keys in Steps(server, options, stepsPerPause: 1))
        {
            foreach (Reply key in keys) output.Write((options.Format == OutputFormat.Standard ? Quoting.Quote(key.Bytes) : key.Text) + "\n");
            output.Flush();
        }
    }

    /// <summary>Introduces a report on the whole keyspace, and gives each batch of keys with a label for how far it has got.</summary>
    public static IEnumerable<(IReadOnlyList<Reply> Keys, string Progress)> Survey(ServerConnection server, CliOptions options, Printer output, string goal)
    {
        long total = Math.Max(1, server.Call("DBSIZE").OrFail("DBSIZE failed").Integer), seen = 0;
        output.Line($"\n# Scanning the entire keyspace to find {goal}.\n# With -i 0.1 it pauses for 0.1 seconds every {SurveyStepsPerPause} SCAN commands.\n");
        foreach (IReadOnlyList<Reply> keys in Steps(server, options, SurveyStepsPerPause))
        {
            yield return (keys, $"[{Math.Min(100, 100.0 * seen / total):00.00}%]");
            seen += keys.Count;
        }
    }

    public static void BeginSummary(Printer output, long keys) => output.Line($"\n-------- summary -------\n\nSampled {keys} keys in the keyspace!");

    private static IEnumerable<IReadOnlyList<Reply>> Steps(ServerConnection server, CliOptions options, int stepsPerPause)
    {
        string[] filter = options.Pattern is { } pattern ? ["MATCH", pattern] : [];
        string cursor = "0";
        for (long step = 1; ; step++)
        {
            Reply reply = server.Call(["SCAN", cursor, .. filter, "COUNT", $"{options.ScanCount}"]).OrFail("SCAN error");
            if (reply.Items is not [var next, var keys]) throw new ToolException("SCAN error: the reply is not a cursor and keys");
            yield return keys.Items;
            if ((cursor = next.Text) == "0") yield break;
            if (options.Interval > TimeSpan.Zero && step % stepsPerPause == 0) Thread.Sleep(options.Interval);
        }
    }
}
