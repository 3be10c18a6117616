namespace Threaded.Engine.Runtime;

/// <param name="Path">Empty for a module that an embedding program supplied.</param>
internal sealed record ModuleSummary(string Name, int Version, string Path, IReadOnlyList<string> Arguments);

/// <summary>The loaded modules, as MODULE LIST, HELLO and INFO show them.</summary>
internal sealed class ModuleListing : IInfoSource
{
    public HookList<ModuleSummary> Modules { get; } = new();

    public void WriteTo(RespWriter reply)
    {
        ModuleSummary[] modules = Modules.Items;
        reply.Array(modules.Length);
        foreach (ModuleSummary module in modules)
        {
            reply.Map(4);
            reply.Bulk("name"u8);
            reply.Bulk(module.Name);
            reply.Bulk("ver"u8);
            reply.Integer(module.Version);
            reply.Bulk("path"u8);
            reply.Bulk(module.Path);
            reply.Bulk("args"u8);
            reply.Array(module.Arguments.Count);
            foreach (string argument in module.Arguments) reply.Bulk(argument);
        }
    }

    public void WriteInfo(InfoSection section, InfoWriter info)
    {
        if (section != InfoSection.Modules) return;
        // Modules have no command filters and share no APIs with each other.
        foreach (ModuleSummary module in Modules.Items) info.Add("module", $"name={module.Name},ver={module.Version},api=1,filters=0,usedby=[],using=[],options=[]");
    }
}
