namespace Threaded.Tests.Reliability.Linearizability;

/// <summary>A command or transaction as its client saw it. The instants are ranks in one order that all clients share.</summary>
internal sealed record Operation(string[][] Commands, long Sent, long Answered, string Reply)
{
    public override string ToString() => $"{Sent}..{Answered} {string.Join("; ", Commands.Select(words => string.Join(' ', words)))} => {Reply}";
}

/// <summary>Each client's operations in the order sent, on keys that were missing before.</summary>
internal sealed class History(IReadOnlyList<Operation>[] clients)
{
    /// <summary>
    /// Whether one order of all operations keeps each client's order, puts whatever was answered before whatever was sent later, and
    /// gives every reply when the <see cref="Model"/> runs it. The search is depth-first, and visits no state twice.
    /// </summary>
    public bool IsLinearizable() => CanFinish(new Model(), new int[clients.Length], []);

    public override string ToString() => string.Join('\n', clients.Select((operations, client) => $"Client {client}:\n  {string.Join("\n  ", operations)}"));

    private bool CanFinish(Model model, int[] done, HashSet<string> visited)
    {
        int[] unfinished = [.. Enumerable.Range(0, clients.Length).Where(client => done[client] < clients[client].Count).OrderBy(client => clients[client][done[client]].Answered)];
        if (unfinished is not [var earliest, ..]) return true;
        long deadline = clients[earliest][done[earliest]].Answered;
        foreach (int client in unfinished)
        {
            Operation next = clients[client][done[client]];
            Model after = model.Copy();
            if (next.Sent > deadline || after.Run(client, next.Commands) != next.Reply) continue;
            done[client]++;
            if (visited.Add($"{string.Join(' ', done)} {after}") && CanFinish(after, done, visited)) return true;
            done[client]--;
        }
        return false;
    }
}
